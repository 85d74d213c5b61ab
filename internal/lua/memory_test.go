package lua_test

import (
	"runtime"
	"runtime/metrics"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/lua"
	"hashkeep/test/luatest"
)

// A heapGauge measures what is really live, each time that much has been allocated.
type heapGauge struct{ floor, peak, allocated uint64 }

func readMetrics(names ...string) (sum uint64) {
	for _, name := range names {
		sample := []metrics.Sample{{Name: name}}
		metrics.Read(sample)
		sum += sample[0].Value.Uint64()
	}
	return sum
}

func (g *heapGauge) probe() {
	if total := readMetrics("/gc/heap/allocs:bytes", "/memory/classes/heap/stacks:bytes"); total > g.allocated+1<<20 {
		runtime.GC()
		g.allocated = total
		g.peak = max(g.peak, readMetrics("/gc/heap/live:bytes", "/memory/classes/heap/stacks:bytes"))
		if g.floor == 0 {
			g.floor = g.peak
		}
	}
}

func TestGreedyScriptsAreStoppedNearTheirBudget(t *testing.T) {
	const budget = 4 << 20
	const prelude = `local t, n = {}, 0 local function big() redis.call('probe') return ('x'):rep(1e5) end ` +
		`local function keep(v) n = n + 1 t[n] = v if n % 16 == 0 then redis.call('probe') end end `
	for _, body := range []string{
		`local s = 'x' while true do s = s .. s redis.call('probe') end`,
		`string.rep('x', 2^31)`,
		`string.rep('xy', 2^62)`,
		`while true do pcall(string.rep, 'x', 1e9) end`,
		`while true do keep(1) end`,
		`while true do keep({}) end`,
		`while true do keep(n .. '') end`,
		`while true do t[n + 0.5] = 1 keep() end`,
		`while true do t[big() .. n] = 1 n = n + 1 end`,
		`while true do t = {t} keep() end`,
		`while true do t = setmetatable({}, t) keep() end`,
		`while true do local s = big() keep(function() return s end) end`,
		`while true do keep(big():gmatch('.')) end`,
		`while true do keep(('x'):gmatch(('.'):rep(1000))) end`,
		`while true do keep(loadstring('return function() return [[' .. big() .. ']] end')()) end`,
		`while true do keep(loadstring('return [[' .. big() .. ']]')()) end`,
		`while true do keep(loadstring(('KEYS[1] = n + 1 '):rep(100))) end`,
		`while true do keep(redis.call('echo', big())) end`,
		`while true do keep(cjson.new()) end`,
		`while true do keep(coroutine.create(big)) end`,
		`while true do local f = coroutine.wrap(function() coroutine.yield() end) f() keep(f) end`,
		`local function deep(d) if d == 0 then keep() coroutine.yield() else deep(d - 1) end end while true do local f = coroutine.wrap(deep) f(150) keep(f) end`,
		`while true do local f = coroutine.wrap(function() ('a'):rep(1900):find(('a?'):rep(1900)) coroutine.yield() end) f() redis.call('probe') keep(f) end`,
		`while true do local f = coroutine.wrap(function() cjson.decode(('['):rep(900) .. (']'):rep(900)) coroutine.yield() end) f() redis.call('probe') keep(f) end`,
		`local function f() return big() == f() end f()`,
		`local function f() return big() .. f() end f()`,
		`local function f() return {big(), f()} end f()`,
		`local function f() return {[big()] = f()} end f()`,
		`local function f() type(big(), f()) end f()`,
		`local function f() t[big()] = f() end f()`,
		`local function f() for _ in next, {big()} do f() end end f()`,
		`local function f() (big() .. '!'):gsub('!', f) end f()`,
		`local function f(...) return f(1, big(), ...) end f()`,
		`local s = big() for i = 1, 1000 do t[i] = s end table.concat(t)`,
		`local s = big() for i = 1, 1000 do t[i] = s end redis.call('echo', unpack(t))`,
		`big():gsub('.', big())`,
		`for i = 1, 40 do t = {t, t} end cjson.encode(t)`,
		`for i = 1, 9 do t[i] = t end cmsgpack.pack(t)`,
		`cjson.encode_sparse_array(false, 0) cjson.encode({[2^30] = 1})`,
		`cjson.decode('[' .. ('{},'):rep(5e5) .. '1]')`,
		`cmsgpack.unpack('\221\255\255\255\255' .. ('\144'):rep(1e6))`,
		`load(big)`,
	} {
		var gauge heapGauge
		gauge.probe()
		host := hostFunc(func(args [][]byte) string {
			gauge.probe()
			return string(luatest.Host{}.Call(nil, [][]byte{[]byte("echo"), args[len(args)-1]}, false))
		})
		mustStop(t, prelude+body, lua.Call{Host: host, Budget: lua.Budget{Time: time.Minute, Memory: budget}}, "--script-memory (4 MiB)")
		if held := gauge.peak - gauge.floor; held > 3*budget {
			t.Errorf("%s really held %d MiB", body, held>>20)
		}
	}
}

func TestGarbageIsNotHeld(t *testing.T) {
	for _, body := range []string{
		`for i = 1, 200 do local s = ('x'):rep(1e5) .. i end`,
		`local s = '' for i = 1, 5000 do s = s .. 'more' end`,
		`for i = 1, 5e4 do local t = {i, name = 'n' .. i} t.self = t end`,
		`local s, t = ('x'):rep(5e5), {} for i = 1, 1000 do t[i] = s end collectgarbage()`,
		`local t = {} for i = 1, 100 do t[i] = ('x'):rep(1e5):sub(1, 2) end`,
		`local q = {} for i = 1, 2e5 do q[i], q[i - 10] = i, nil end`,
		`local t = {} for i = 1, 5e4 do t['k' .. i] = 1 t['k' .. i] = nil end`,
		`for i = 1, 1000 do coroutine.wrap(function() coroutine.yield() end)() end`,
		`for i = 1, 200 do cjson.decode(cjson.encode({('x'):rep(1e4)})) redis.call('echo', ('x'):rep(1e5)) end`,
		`local t = {} t[6e7] = 1`,
	} {
		call := lua.Call{Host: luatest.Host{}, Budget: lua.Budget{Time: time.Minute, Memory: 1 << 20}}
		if reply, outcome := compile(t, body).Run(nil, call); outcome != lua.Returned {
			t.Errorf("%s: %q", body, reply)
		}
	}
}

func TestEndlessRecursionIsStopped(t *testing.T) {
	for _, body := range []string{
		`local function f() return 1 + f() end f()`,
		`local function f() return f()` + strings.Repeat(" + 1", 900) + ` end f()`,
		`local function f(...) return 1 + f(1, ...) end f()`,
		`local function f() coroutine.wrap(f)() end f()`,
		`local function f() string.gsub('a', 'a', f) end f()`,
		`return setmetatable({}, {__index = function(t, k) return t[k] + 1 end}).x`,
	} {
		mustStop(t, body, lua.Call{Budget: patient}, "--script-memory")
	}
}

func TestRepliesAreBounded(t *testing.T) {
	call := lua.Call{Budget: lua.Budget{Time: time.Minute, Reply: 1 << 20}}
	for _, body := range []string{
		`return ('x'):rep(2^20)`,
		`local t = {} for i = 1, 60 do t = {t, t} end return t`,
		`local t = {} t[1], t[2] = t, t return t`,
		`local t = {} t.map = {[t] = t} return t`,
	} {
		mustStop(t, body, call, "longer than 1 MiB, the part of --script-memory")
	}
	reply, outcome := compile(t, `local t = {} t[1] = t return t`).Run(nil, call)
	if want := strings.Repeat("*1\r\n", lua.MaxReplyDepth) + "-ERR reached lua stack limit\r\n"; string(reply) != want || outcome != lua.Returned {
		t.Errorf("a table that holds itself: outcome %d, reply ends %q", outcome, reply[max(len(reply)-50, 0):])
	}
}

func TestSourceIsBounded(t *testing.T) {
	const n, levels = 30_000, "too many syntax levels"
	for _, c := range []struct{ body, want string }{
		{"return " + strings.Repeat("(", n), levels},
		{"return " + strings.Repeat("{", n), levels},
		{"return " + strings.Repeat("- ", n) + "1", levels},
		{"return " + strings.Repeat("not ", n) + "1", levels},
		{"return 1" + strings.Repeat("^1", n), levels},
		{"return 1" + strings.Repeat(" ..1", n), levels},
		{"return 1" + strings.Repeat("+1", n), levels},
		{"return a" + strings.Repeat(".a", n), levels},
		{"a" + strings.Repeat("()", n), levels},
		{"a" + strings.Repeat(":a()", n), levels},
		{strings.Repeat("do ", n), levels},
		{strings.Repeat("if a then ", n), levels},
		{strings.Repeat("return function() ", n), levels},
		{strings.Repeat("local a ", 201), "more than 200 local variables"},
		{strings.Repeat(";", 200_001), "more than 200000 tokens"},
		{strings.Repeat(" ", lua.MaxBody+1), "longer than 4194304 bytes"},
	} {
		if _, err := lua.Compile([]byte(c.body)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40s: %v", c.body, err)
		}
	}
	for _, long := range []string{
		"if false then " + strings.Repeat("elseif false then ", n) + "end",
		"local a = 1 " + strings.Repeat("a = -a .. '' ", n),
		"return #{" + strings.Repeat("-1, ", n) + "}",
		"local a = 1 return a" + strings.Repeat(" + a", 500),
	} {
		if reply, outcome := compile(t, long).Run(nil, lua.Call{Budget: lua.Budget{Time: time.Minute}}); outcome != lua.Returned {
			t.Errorf("%.40s: %q", long, reply)
		}
	}
}
