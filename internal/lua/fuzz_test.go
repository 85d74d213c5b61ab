package lua_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tidwall/redcon"

	"hashkeep/internal/lua"
	"hashkeep/test/luatest"
)

// runSafely fails unless the script gives exactly one reply, and meets no bug.
func runSafely(t *testing.T, script *lua.Script, args ...[]byte) string {
	reply, _ := script.Run(nil, lua.Call{
		Args: args, Host: luatest.Host{}, Budget: lua.Budget{Time: 20 * time.Millisecond, Memory: 1 << 20},
		Log: func(_ lua.LogLevel, message string) {
			if strings.HasPrefix(message, "script "+script.SHA1()) {
				t.Error(message)
			}
		},
	})
	if n, _ := redcon.ReadNextRESP(reply); n != len(reply) {
		t.Errorf("not one reply: %.300q", reply)
	}
	return string(reply)
}

func FuzzScript(f *testing.F) {
	for _, c := range transcripts(f) {
		f.Add(c.Script())
	}
	f.Fuzz(func(t *testing.T, body string) {
		if script, err := lua.Compile([]byte(body)); err == nil {
			runSafely(t, script)
		} else if !strings.HasPrefix(err.Error(), "ERR ") || strings.ContainsAny(err.Error(), "\r\n") {
			t.Errorf("not an error reply: %q", err)
		}
	})
}

// fuzzLibrary runs a script on two inputs. It returns "wrong" if it sees a fault.
func fuzzLibrary(f *testing.F, body string, seeds ...string) {
	script := compile(f, "local a, b = ARGV[1], ARGV[2] "+body)
	for i := 0; i < len(seeds); i += 2 {
		f.Add([]byte(seeds[i]), []byte(seeds[i+1]))
	}
	f.Fuzz(func(t *testing.T, a, b []byte) {
		if runSafely(t, script, a, b) == "$5\r\nwrong\r\n" {
			t.Errorf("wrong result for %q and %q", a, b)
		}
	})
}

func FuzzJSON(f *testing.F) {
	fuzzLibrary(f, `
		if cjson.decode(cjson.encode(b)) ~= b then return 'wrong' end
		local once = cjson.encode(cjson.decode(a))
		local ok, again = pcall(cjson.decode, once)
		if not ok or type(again) ~= type(cjson.decode(a)) then return 'wrong' end`,
		`{"a":[1,-2.5e3,null,true],"b":"\u20ac\ud83d\ude00\n"}`, "\x00\"\xff", `[0x1p3,inf]`, "")
}

func FuzzMessagePack(f *testing.F) {
	fuzzLibrary(f, `
		if cmsgpack.unpack(cmsgpack.pack(b)) ~= b then return 'wrong' end
		pcall(cmsgpack.unpack_limit, a, #b, 1)
		local once = cmsgpack.pack({cmsgpack.unpack(a)})
		if not pcall(cmsgpack.unpack, once) and #once < 20 then return 'wrong' end`,
		"\x82\xa1a\x92\xcb12345678\xd1\xff\x00\x01\xde\x00\x00", "x", "\xdb\x00\x00\x00\x01a", "")
}

func FuzzStruct(f *testing.F) {
	fuzzLibrary(f, `
		pcall(struct.pack, a, 1, b, -2.5, b)
		local fixed, size = pcall(struct.size, a)
		local values = {struct.unpack(a, b)}
		if fixed and values[#values] ~= size + 1 then return 'wrong' end`,
		">!4bi3hd", "0123456789abcdefghijklmnop", "Bc0sx", "\x02abc\x00d")
}

func FuzzPattern(f *testing.F) {
	fuzzLibrary(f, `
		if b:gsub('%z', '') == b and select(2, a:find((b:gsub('%W', '%%%0')))) ~= select(2, a:find(b, 1, true)) then return 'wrong' end
		pcall(string.format, b, 1.5, a, -3)
		tonumber(a)
		if a:gsub(b, '%0') ~= a then return 'wrong' end
		for _ in a:gmatch(b) do end
		a:gsub(b, a)`,
		"f(a(b)c) = 0x1p3", "(%w+)%b()%s-[^a-c%d]?()%f[%w]%1$", "1e5%1", "%5.2f%q%#x")
}
