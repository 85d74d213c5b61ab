package lua_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"hashkeep/internal/lua"
	"hashkeep/test/luatest"
)

var patient = lua.Budget{Time: time.Minute}

func TestAScriptKnowsItsNameAndFlags(t *testing.T) {
	if got := compile(t, "return 1+1").SHA1(); got != "a27e7e8a43702b7046d4f6a7ccf5b60cef6b9bd9" {
		t.Errorf("SHA1 is %s", got)
	}
	for body, want := range map[string]lua.Flags{
		"return 1":                          0,
		"#!lua\n":                           lua.Shebang,
		"#!lua flags=no-writes,allow-oom\n": lua.Shebang | lua.NoWrites | lua.AllowOOM,
		"#!lua flags=allow-stale flags=no-cluster,allow-cross-slot-keys\r\n": lua.Shebang | lua.AllowStale | lua.NoCluster | lua.AllowCrossSlotKeys,
	} {
		if got := compile(t, body).Flags(); got != want {
			t.Errorf("%q has flags %b, not %b", body, got, want)
		}
	}
}

func TestOutcomes(t *testing.T) {
	for body, want := range map[string]lua.Outcome{
		"return 1":                           lua.Returned,
		"return redis.pcall('incr', 'text')": lua.Returned,
		"return redis.call('incr', 'text')":  lua.Failed,
		"error('x')":                         lua.Failed,
	} {
		reply, got := compile(t, body).Run([]byte("kept"), lua.Call{Host: luatest.Host{}, Budget: patient})
		if got != want || !strings.HasPrefix(string(reply), "kept") {
			t.Errorf("%s: outcome %d, reply %q", body, got, reply)
		}
	}
}

func TestNothingPassesBetweenRuns(t *testing.T) {
	observer := compile(t, `return {cjson.encode(math.pi), math.random(1e9), #KEYS, #ARGV, tostring({}), tostring(redis.call('get', 'none')), getmetatable(KEYS) == nil}`)
	call := lua.Call{Host: luatest.Host{}, Seed: 7, Budget: patient}
	want, _ := observer.Run(nil, call)
	for _, ending := range []string{"", "error('x')", "string.rep('x', 1e9)", "coroutine.wrap(function() string.rep('x', 1e9) end)()"} {
		compile(t, `cjson.encode_number_precision(2) math.randomseed(1) redis.setresp(3) KEYS[1], ARGV[1] = 1, {} setmetatable(KEYS, {}) `+ending).Run(nil, call)
		if got, _ := observer.Run(nil, call); string(got) != string(want) {
			t.Errorf("after %q: %q, not %q", ending, got, want)
		}
	}
	call.Seed++
	if got, _ := observer.Run(nil, call); string(got) == string(want) {
		t.Errorf("another seed gave the same number: %q", got)
	}
}

func TestEveryTableInReachIsReadOnly(t *testing.T) {
	reply := luatest.Run(`
		local seen, count, open = {[KEYS] = true, [ARGV] = true}, 0, {}
		local function walk(v, name)
			if type(v) ~= 'table' or seen[v] then return end
			seen[v], count = true, count + 1
			if pcall(rawset, v, 'x', 1) or pcall(setmetatable, v, {}) or pcall(table.insert, v, 1)
				or pcall(function() v[next(v)] = nil end) then open[#open + 1] = name end
			for k, field in pairs(v) do walk(field, k) end
			walk(getmetatable(v), name .. "'s metatable")
		end
		walk(_G, '_G')
		walk(getmetatable(''), "the strings' metatable")
		return {count, open}`, false)
	if reply != "*2\r\n:13\r\n*0\r\n" {
		t.Errorf("tables seen, and those that could be changed: %q", reply)
	}
}

func TestGoroutinesShareAScript(t *testing.T) {
	script := compile(t, `local t = {name = ARGV[1]} collectgarbage() return coroutine.wrap(function() return t.name .. '!' end)()`)
	var all sync.WaitGroup
	for i := range 4 {
		all.Go(func() {
			for range 100 {
				reply, _ := script.Run(nil, lua.Call{Args: [][]byte{{'a' + byte(i)}}, Budget: patient})
				if want := fmt.Sprintf("$2\r\n%c!\r\n", 'a'+i); string(reply) != want {
					t.Errorf("%q, not %q", reply, want)
				}
			}
		})
	}
	all.Wait()
}

func TestLogIsBounded(t *testing.T) {
	var logged []string
	log := func(level lua.LogLevel, message string) { logged = append(logged, fmt.Sprint(level, " ", message)) }
	compile(t, `redis.log(redis.LOG_NOTICE, 'a', {}, 1.5) for i = 1, 2000 do redis.log(3, ('x'):rep(2000), 'y') end`).Run(nil, lua.Call{Log: log, Budget: patient})
	if want := append([]string{"2 a 1.5"}, slices.Repeat([]string{"3 " + strings.Repeat("x", 1024)}, 999)...); !slices.Equal(logged, want) {
		t.Errorf("%d messages: %.30q", len(logged), logged[:min(len(logged), 2)])
	}
}

func TestRareRepliesOfTheHost(t *testing.T) {
	script := compile(t, `redis.setresp(3) return redis.call('x')`)
	for reply, want := range map[string]string{
		"*2\r\n#t\r\n#f\r\n":          "*2\r\n#t\r\n#f\r\n",
		"(123\r\n":                    "(123\r\n",
		"|1\r\n+key\r\n:1\r\n:2\r\n":  ":2\r\n",
		"*2\r\n-OOPS no\r\n,-inf\r\n": "*2\r\n-OOPS no\r\n,-inf\r\n",
		"=9\r\ntxt:a\r\nbc\r\n":       "=9\r\ntxt:a\r\nbc\r\n",
		"$9\r\nshort\r\n":             "-ERR Script stopped by an internal error",
	} {
		got, _ := script.Run(nil, lua.Call{Host: hostFunc(func([][]byte) string { return reply }), RESP3: true, Budget: patient})
		if !strings.HasPrefix(string(got), want) {
			t.Errorf("%q became %q", reply, got)
		}
	}
}

func BenchmarkLimiter(b *testing.B) {
	script := compile(b, `
		local count = redis.call('incr', KEYS[1])
		if count == 1 then redis.call('pexpire', KEYS[1], ARGV[2]) end
		local limit = tonumber(ARGV[1])
		return {count <= limit and 1 or 0, math.max(limit - count, 0)}`)
	call := lua.Call{
		Keys: [][]byte{[]byte("limit:user:1")}, Args: [][]byte{[]byte("100"), []byte("60000")},
		Host: hostFunc(func([][]byte) string { return ":1\r\n" }),
	}
	var reply []byte
	b.ReportAllocs()
	for b.Loop() {
		reply, _ = script.Run(reply[:0], call)
	}
}

func BenchmarkLoop(b *testing.B) {
	script := compile(b, `local t, sum = {}, 0 for i = 1, 1e5 do t[i] = i * 2 end for _, v in ipairs(t) do sum = sum + v % 7 end return sum`)
	for b.Loop() {
		script.Run(nil, lua.Call{Budget: patient})
	}
}
