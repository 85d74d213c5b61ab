package resp

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"hashkeep/fsm"
	"hashkeep/internal/batch"
)

func startScripts(t *testing.T) *fixture {
	return start(t, Config{}, func(f *fixture) {
		f.node.index++
		if _, err := f.node.store.Apply(f.node.index, fsm.EncodeEntry(batch.Entry{Time: 1, Level: fsm.MaxLevel})); err != nil {
			t.Fatal(err)
		}
	})
}

// fillsEntry is a script after which the leader leaves the rest of a batch for later.
const fillsEntry = `EVAL "redis.call('set', 'large', ('x'):rep(6e5)) return redis.call('incr', 'n')" 0`

func TestAPipelineOfScriptsGoesInParts(t *testing.T) {
	f := startScripts(t)
	c := f.dial()
	c.do(fillsEntry+";PING;SELECT 1;MULTI;INCR n;"+fillsEntry+";EXEC;nonsense;GET n;SELECT 0;"+fillsEntry+";ECHO end",
		":1", "+PONG", "+OK", "+OK", "+QUEUED", "+QUEUED", "*[:1 :2]", "-ERR unknown command…", "2", "+OK", ":2", "end")
	if parts := f.node.writes.Load(); parts < 3 {
		t.Errorf("it went in %d parts", parts)
	}
	c.do("WATCH n;MULTI;PING;"+fillsEntry+";EXEC", "+OK", "+OK", "+QUEUED", "+QUEUED", "*[+PONG :3]")
}

func TestAFailedPartLeavesEarlierRepliesStanding(t *testing.T) {
	f := startScripts(t)
	c := f.dial()
	var calls atomic.Int64
	f.node.intercept(func() error {
		if calls.Add(1) == 2 {
			return batch.ErrNoQuorum
		}
		return nil
	})
	const down = "-CLUSTERDOWN…"
	c.do(fillsEntry+";SELECT 1;"+fillsEntry+";INCR n", ":1", down, down, down)
	c.do("GET n;SELECT 0;GET n", "-ERR the SELECT before…", "+OK", "1")
}

func TestScriptsAndClientSideCaches(t *testing.T) {
	f := startScripts(t)
	c, other := f.dial(), f.dial()
	const read, invalidation = `EVAL "return redis.call('get', 'k')" 0`, ">[invalidate *[k]]"
	const write = `EVAL "return redis.call('set', 'k', 1)" 0`
	c.do("HELLO 3;CLIENT TRACKING ON;"+read, "%…", "+OK", "_")
	other.do(write, "+OK")
	c.expect(invalidation)

	// A lock's script reads its key after it has written it, so as to hear of the next change.
	c.do(`EVAL "redis.call('set', 'k', 2) return redis.call('get', 'k')" 0`, "2")
	c.do("PING", "+PONG")
	other.do("DEL k", ":1")
	c.expect(invalidation)

	c.do("CLIENT TRACKING OFF;CLIENT TRACKING ON OPTIN;"+read, "+OK", "+OK", "_")
	other.do(write, "+OK")
	c.do("CLIENT CACHING YES;MULTI;"+read+";EXEC", "+OK", "+OK", "+QUEUED", "*[1]")
	other.do(write, "+OK")
	c.expect(invalidation)
}

func TestScriptsKnowEveryCommand(t *testing.T) {
	c := startScripts(t).dial()
	for _, e := range newTable().top {
		if reply := c.ask(fmt.Sprintf(`EVAL_RO "return redis.pcall('%s')" 0`, e.Name)); strings.Contains(reply, "Unknown Redis command") {
			t.Errorf("scripts do not know %s", e.Name)
		}
	}
}

func TestWhatScriptsLack(t *testing.T) {
	c := startScripts(t).dial()
	const noFunctions = "-ERR FUNCTION and FCALL are not supported…"
	c.do("FUNCTION LOAD code;FCALL f 0;SCRIPT DEBUG YES;SCRIPT KILL;SCRIPT nonsense;SCRIPT HELP",
		noFunctions, noFunctions, "-ERR SCRIPT DEBUG is not supported…", "-NOTBUSY…", "-ERR unknown subcommand…", "*[+SCRIPT…")
}

func TestAScriptsErrorCodeStaysOutOfInfo(t *testing.T) {
	c := startScripts(t).dial()
	c.do(`EVAL "return {err='MINE x'}" 0;EVAL "return {err='a:b,' .. string.char(255)}" 0`, "-MINE x", "-a:b,\xff")
	if got := c.ask("INFO errorstats"); got != "# Errorstats\r\nerrorstat_ERR:count=1\r\nerrorstat_MINE:count=1\r\n" {
		t.Errorf("got %q", got)
	}
	contains(t, c.ask("INFO memory"), "number_of_cached_scripts:2\r\n")
}

func TestScriptsPublishOnceAndWakeWaiters(t *testing.T) {
	f := startScripts(t)
	c, listener, waiter := f.dial(), f.dial(), f.dial()
	listener.do("SUBSCRIBE news", "*[subscribe news :1]")
	waiter.send("BLPOP jobs 0")
	c.do(`PUBLISH news 1;EVAL "redis.call('publish', 'news', 'dropped') return ('x'):rep(2^30)" 0;`+fillsEntry+
		`;EVAL "redis.call('rpush', 'jobs', 'a') return redis.call('publish', 'news', 2)" 0;PUBLISH news 3`,
		":1", "-ERR Script needed more memory…", ":1", ":1", ":1")
	listener.expect("*[message news 1]", "*[message news 2]", "*[message news 3]")
	waiter.expect("*[jobs a]")
	c.do(`EVAL "return redis.call('blpop', 'jobs', 0)" 0;BLPOP jobs 0.001`, "$-1", "*-1")
}
