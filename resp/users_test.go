package resp

import (
	"strings"
	"testing"

	"hashkeep/internal/acl"
)

func usersOf(t *testing.T, file string) *acl.Users {
	t.Helper()
	users, err := acl.Parse(file, Commands())
	if err != nil {
		t.Fatal(err)
	}
	return users
}

func startWithUsers(t *testing.T, file string) *fixture {
	t.Helper()
	f := start(t, Config{Users: usersOf(t, file)})
	if err := f.node.raiseLevel(); err != nil {
		t.Fatal(err)
	}
	return f
}

func (f *fixture) dialAs(user string) *client {
	f.t.Helper()
	c := f.dial()
	c.do("AUTH "+user+" p", "+OK")
	return c
}

func TestEachCommandOfAPipelineHasItsOwnUser(t *testing.T) {
	f := startWithUsers(t, "user root on >p ~* &* +@all\nuser app on >p ~a* +@all")
	const script = `EVAL "return redis.call('incr', 'b')" 0`
	f.dial().do("GET a; AUTH app p; "+script+"; AUTH root p; "+script+"; AUTH app p; "+script+"; SET a 1; GET b; GET a; "+script+"; RESET; GET a",
		"-NOAUTH…", "+OK", "-ERR The user…", "+OK", ":1", "+OK", "-ERR The user…", "+OK", "-NOPERM…", "1", "-ERR The user…", "+RESET", "-NOAUTH…")

	app, root := f.dialAs("app"), f.dialAs("root")
	app.do("HASHKEEP.BACKUP START; HASHKEEP.RESTORE x y; ACL SETUSER app ~*", "-NOPERM…", "-NOPERM…", "-ERR ACL SETUSER is not supported…")
	contains(t, app.ask("CLIENT INFO"), " user=app ")
	root.do("CLIENT KILL USER nobody; CLIENT KILL USER app", "-ERR No such user 'nobody'", ":1")
	app.expectClosed()
}

func TestNewUsersReachOpenConnections(t *testing.T) {
	const all = " on >p ~* &* +@all\n"
	f := startWithUsers(t, "user app"+all+"user gone"+all+"user off"+all)
	idle, gone, off := f.dialAs("app"), f.dialAs("gone"), f.dialAs("off")
	var kept, lost [3]*client
	for prefix, clients := range map[string]*[3]*client{"a": &kept, "b": &lost} {
		*clients = [3]*client{f.dialAs("app"), f.dialAs("app"), f.dialAs("app")}
		clients[0].do("MULTI; SET "+prefix+" 1", "+OK", "+QUEUED")
		clients[1].do("SUBSCRIBE "+prefix, "*[subscribe…")
		clients[2].send("BLPOP " + prefix + "list 0")
	}
	f.eventually("both are blocked", func() bool { return strings.Contains(idle.ask("INFO clients"), "blocked_clients:2") })

	f.SetUsers(usersOf(t, "user app on >new ~a* &a* +@all\nuser off off >p\nuser root"+all))
	for _, c := range []*client{gone, off, lost[1], lost[2]} {
		c.expectClosed()
	}
	lost[0].do("EXEC", "-EXECABORT…")
	kept[0].do("EXEC", "*[+OK]")
	idle.do("GET b; GET a; AUTH app p; AUTH app new", "-NOPERM…", "1", "-WRONGPASS…", "+OK")
	f.dialAs("root").do("RPUSH alist x; RPUSH blist x; PUBLISH a x; LLEN blist; EXISTS b", ":1", ":1", ":1", ":1", ":0")
	kept[1].expect("*[message a x]")
	kept[2].expect("*[alist x]")
}
