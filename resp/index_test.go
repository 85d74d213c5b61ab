package resp

import "testing"

func TestAnIndexShowsNoKeyThatAUserMayNotRead(t *testing.T) {
	const root = "user root on >p ~* &* +@all\n"
	f := startWithUsers(t, root+"user app on >p ~a:* %R~b* ~c ~d[x* ~e\\* ~f[a-z_-]* +@all\nuser finder on >p %R~* +@search -ft.tagvals (~a:* +ft.tagvals)")
	admin, app := f.dialAs("root"), f.dialAs("app")
	admin.do("HSET a:1 t x; HSET b:1 t x; HSET secret t x; FT.CREATE all SCHEMA t TAG; FT.CREATE b PREFIX 2 a: b: SCHEMA t TAG", ":1", ":1", ":1", "+OK", "+OK")
	app.do("FT.CREATE a PREFIX 1 a:1 SCHEMA t TAG; FT.SEARCH a * NOCONTENT; FT.SEARCH b * LIMIT 0 0", "+OK", "*[:1 a:1]", "*[:2]")
	for _, request := range []string{
		"FT.SEARCH all *", "FT.TAGVALS all t", "FT.INFO all", "FT.DROPINDEX all", "FT.DROPINDEX b DD", "FT.DROP b",
		"FT.CREATE x SCHEMA t TAG", "FT.CREATE x PREFIX 2 a: a SCHEMA t TAG", "FT.CREATE x PREFIX 1 c SCHEMA t TAG",
		"FT.CREATE x PREFIX 1 dx SCHEMA t TAG", "FT.CREATE x PREFIX 1 e* SCHEMA t TAG", "FT.CREATE x PREFIX 1 fa SCHEMA t TAG",
		`EVAL "return redis.pcall('FT.SEARCH', 'all', '*')" 0`, `EVAL "return redis.pcall('FT.SEARCH', 'all' .. string.char(0) .. '*', '*')" 0`,
		`EVAL "return redis.pcall('FT.DROPINDEX', 'all', 'DD')" 0`,
	} {
		app.do(request, "-NOPERM…")
	}
	app.do("MULTI; HSET a:2 t x; FT.SEARCH all *; EXEC", "+OK", "+QUEUED", "+QUEUED", "*[:1 -NOPERM…")
	f.dialAs("finder").do("FT.SEARCH all * LIMIT 0 0; FT.TAGVALS a t; FT.TAGVALS all t; FT.DROPINDEX all; HGET a:1 t", "*[:4]", "*[x]", "-NOPERM…", "-NOPERM…", "-NOPERM…")

	app.do("MULTI; FT.SEARCH b *", "+OK", "+QUEUED")
	f.SetUsers(usersOf(t, root+"user app on >p ~a:* +@all"))
	app.do("EXEC; FT.DROPINDEX a DD", "-EXECABORT…", "+OK")
	admin.do("DBSIZE; FT.AGGREGATE all *", ":3", "-ERR unknown command 'FT.AGGREGATE', with args beginning with: 'all' '*' (FT.AGGREGATE is not supported: count with…")
}
