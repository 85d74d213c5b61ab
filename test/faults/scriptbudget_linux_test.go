package faults

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

// Which budget ends a script that needs both depends on the machine's speed.
const (
	timeBudget   = "--script-timeout"
	memoryBudget = "--script-memory"
	eitherBudget = "--script-"
)

var hostileScripts = []struct{ name, body, want string }{
	{"an endless loop", `while true do end`, timeBudget},
	{"a loop that swallows the stop", `while true do pcall(function() while true do end end) end`, timeBudget},
	{"backtracking", `return string.find(string.rep('a', 200), string.rep('a*', 30) .. 'b')`, timeBudget},
	{"a doubling string", `local s = 'x' while true do s = s .. s end`, eitherBudget},
	{"a repeated string", `return string.rep('x', 2^31 - 2)`, memoryBudget},
	{"a huge table", `local t = {} for i = 1, 1e9 do t[i] = {i} end`, eitherBudget},
	{"deep recursion", `local function f() return 1 + f() end return f()`, memoryBudget},
	{"nested coroutines", `local function f() return 1 + coroutine.wrap(f)() end return f()`, eitherBudget},
	{"nested source", `return ` + strings.Repeat("(", 1e5) + "1" + strings.Repeat(")", 1e5), "Error compiling script"},
	{"a reply that doubles", `local t = {'x'} for i = 1, 60 do t = {t, t} end return t`, eitherBudget},
	{"JSON that doubles", `local t = {'x'} for i = 1, 60 do t = {t, t} end return cjson.encode(t)`, eitherBudget},
	{"endless writes", `local s = string.rep('x', 2^20) for i = 1, 1e9 do redis.call('SET', i, s) end`, eitherBudget},
	{"endless small writes", `for i = 1, 1e9 do redis.call('HSET', 'h', i, i) end`, eitherBudget},
	{"endless copies", `redis.call('SET', 0, string.rep('x', 2^23)) for i = 1, 1e9 do redis.call('COPY', 0, i) end`, eitherBudget},
	{"a huge value", `for i = 1, 1e9 do redis.call('SETRANGE', i, 5e8, 'x') end`, memoryBudget},
}

// The test has the machine to itself, since it holds the budgets to their time.
func TestHostileScriptsHarmNobody(t *testing.T) {
	c := testcluster.Start(t, testcluster.Options{Args: append([]string{timeBudget, "1s", memoryBudget, "64Mi"}, steady...)})
	leader, client := c.Leader(), c.Follower().Client()
	term := leader.Number("raft_term")
	expect(t, client, "OK", "SET", "k", "before")
	for _, script := range hostileScripts {
		ended, began := make(chan error, 1), time.Now()
		go func() { ended <- client.Eval(ctx, "redis.call('SET', 'k', 'after') "+script.body, nil).Err() }()
		var err error
		for running := true; running; {
			select {
			case err = <-ended:
				running = false
			case <-time.After(20 * time.Millisecond):
			}
			expect(t, client, "before", "GET", "k")
		}
		if !strings.Contains(fmt.Sprint(err), script.want) {
			t.Errorf("%s: got %.300v, want %s", script.name, err, script.want)
		}
		took := time.Since(began)
		if t.Logf("%s: %v", script.name, took); took > 2500*time.Millisecond && !testcluster.Race {
			t.Errorf("%s took %v", script.name, took)
		}
	}
	// These are ordinary errors, which the script could have caught.
	for body, want := range map[string]string{
		`return cjson.decode(string.rep('[', 1e6))`: "too many nested",
		`local t = {} t[1] = t return t`:            "reached lua stack limit",
	} {
		if got := client.Eval(ctx, body, nil).String(); !strings.Contains(got, want) {
			t.Errorf("%s: got %.300s", body, got)
		}
	}
	expect(t, client, "1", "DBSIZE")
	if now := leader.Number("raft_term"); now != term {
		t.Errorf("the term went from %d to %d", term, now)
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", leader.Pid()))
	if err != nil {
		t.Fatal(err)
	}
	peak, _ := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)[1]))
	if t.Logf("the leader's peak: %d MiB", peak>>10); peak > 1<<20 && !testcluster.Race {
		t.Errorf("the leader took %d MiB", peak>>10)
	}
}
