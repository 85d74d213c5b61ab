package lua_test

import (
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"hashkeep/internal/lua"
	"hashkeep/test/luatest"
)

func compile(t testing.TB, body string) *lua.Script {
	t.Helper()
	script, err := lua.Compile([]byte(body))
	if err != nil {
		t.Fatalf("%.200s: %v", body, err)
	}
	return script
}

// hostFunc is a host that tells a function of each command, and replies as it says.
type hostFunc func(args [][]byte) string

func (f hostFunc) Call(dst []byte, args [][]byte, _ bool) []byte { return append(dst, f(args)...) }
func (hostFunc) Allowed([][]byte) (known, allowed bool)          { return true, false }

// mustStop runs a script that must be stopped for a reason, and must leave no goroutine.
func mustStop(t *testing.T, body string, call lua.Call, reason string) {
	t.Helper()
	before := runtime.NumGoroutine()
	reply, outcome := compile(t, body).Run([]byte("kept"), call)
	if outcome != lua.Stopped || !strings.HasPrefix(string(reply), "kept-ERR ") || !strings.Contains(string(reply), reason) {
		t.Errorf("%.200s: outcome %d, reply %.200q", body, outcome, reply)
	}
	for deadline := time.Now().Add(30 * time.Second); runtime.NumGoroutine() > before; runtime.Gosched() {
		if time.Now().After(deadline) {
			t.Fatalf("%.200s left %d goroutines", body, runtime.NumGoroutine()-before)
		}
	}
}

// endless has scripts that would run for minutes at least, and hold little.
// Each calls its host once when it has prepared its data.
var endless = []string{
	`go() while true do end`,
	`go() repeat until false`,
	`go() for i = 1, 1/0 do end`,
	`go() for i = 1, 0, 0 do end`,
	`go() for _ in type, 1 do end`,
	`go() local function f() return f() end f()`,
	`go() local function f(n) if n > 0 then f(n - 1) f(n - 1) end end f(100)`,
	`go() while true do pcall(function() while true do end end) end`,
	`go() while true do xpcall(function() while true do end end, function() while true do end end) end`,
	`go() local function f() pcall(f) pcall(f) end f()`,
	`go() local function f() return 1 + f() end while true do pcall(f) end`,
	`go() local function f() xpcall(f, f) xpcall(f, f) end f()`,
	`go() while true do coroutine.resume(coroutine.create(function() while true do end end)) end`,
	`go() local function f() while true do pcall(coroutine.wrap(f)) end end f()`,
	`go() while true do coroutine.wrap(function() coroutine.yield() end)() end`,
	`go() while true do load(function() while true do end end) end`,
	`go() while true do redis.pcall('ping') end`,
	`go() while true do redis.log(redis.LOG_WARNING, 'x') end`,
	`go() while true do collectgarbage() end`,
	`go() string.find(('a'):rep(100), ('a*'):rep(30) .. 'b')`,
	`go() string.match(('a'):rep(100), ('.-'):rep(30) .. 'b')`,
	`go() string.gsub(('a'):rep(60), ('a?'):rep(60) .. ('a'):rep(60) .. 'b', '')`,
	`go() for _ in ('('):rep(4e6):gmatch('%b()') do end`,
	`go() string.find(('a'):rep(4e6), '(a*)%1b')`,
	`go() string.find(('a'):rep(2e7), ('a'):rep(1e7) .. 'b', 1, true)`,
	`go() string.gsub(('a'):rep(1e6), '()(b?)', ('%2'):rep(1e6))`,
	`go() table.insert({}, -2^31, 1)`,
	`go() table.sort({1, 2}, function() while true do end end)`,
	`local a, b = ('a'):rep(1e7), ('a'):rep(1e7) go() while a == b and a <= b do end`,
	`local t, k = {[('a'):rep(1e7)] = 1}, ('a'):rep(1e7) go() while t[k] do end`,
	`local s = (' '):rep(1e6) .. 1 go() while s + 0 do end`,
	`local s = ('a'):rep(1e7) go() while true do redis.sha1hex(s) end`,
	`local s = ('a'):rep(1e7) go() while true do s:upper() end`,
	`local s = ('a'):rep(1e7) go() while true do pcall(error, s) end`,
	`local s = ('-'):rep(1e7) go() while true do pcall(string.format, '%' .. s, 1) end`,
	`local s = (' '):rep(1e7) go() while true do struct.size(s) end`,
	`local s = (' '):rep(1e7) .. 1 go() while true do cjson.decode(s) end`,
	`local s = ('KEYS[1]=1 '):rep(1e4) go() while true do loadstring(s) end`,
	`local t = {} for i = 1, 1e5 do t[i] = '' end go() while true do table.concat(t) end`,
	`local t = {} for i = 1, 1e5 do t[-i] = 1 end for k in pairs(t) do t[k] = nil end go() while true do next(t) end`,
	`local t = {} for i = 1, 1e5 do t[i] = i end go() while true do table.insert(t, 1, table.remove(t, 1)) end`,
	`local n = 0 go() while true do ` + strings.Repeat("n = n + 1 ", 30_000) + ` end`,
}

func TestEndlessScriptsAreStopped(t *testing.T) {
	for _, body := range endless {
		body = `local function go() redis.call('go') end ` + body
		mustStop(t, body, lua.Call{Host: luatest.Host{}, Budget: lua.Budget{Time: time.Nanosecond}}, "--script-timeout (1ns)")

		// The kill comes once the script is in its loop, however slow the machine is.
		var kill atomic.Bool
		var killedAt atomic.Pointer[time.Time]
		host := hostFunc(func(args [][]byte) string {
			if string(args[0]) == "go" {
				time.AfterFunc(20*time.Millisecond, func() {
					killedAt.Store(new(time.Now()))
					kill.Store(true)
				})
			}
			return "+OK\r\n"
		})
		mustStop(t, body, lua.Call{Host: host, Kill: &kill, Budget: lua.Budget{Time: time.Hour}}, "killed by user with SCRIPT KILL")
		if at := killedAt.Load(); at != nil && time.Since(*at) > 10*time.Second {
			t.Errorf("%.200s went on for %v", body, time.Since(*at))
		}
	}
}

func TestTheHostsTimeCounts(t *testing.T) {
	calls := 0
	slow := hostFunc(func([][]byte) string {
		for began := time.Now(); time.Since(began) < 60*time.Millisecond; {
			runtime.Gosched()
		}
		calls++
		return "+OK\r\n"
	})
	mustStop(t, `redis.call('a') redis.call('b')`, lua.Call{Host: slow, Budget: lua.Budget{Time: 50 * time.Millisecond}}, "--script-timeout (50ms)")
	if calls > 1 {
		t.Errorf("a command ran after the time was over")
	}
}
