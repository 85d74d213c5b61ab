package resp

import (
	"strconv"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

func (f *fixture) tracker(options string) *client {
	f.t.Helper()
	c := f.dial()
	c.do("HELLO 3; CLIENT TRACKING ON "+options, "%[…", "+OK")
	return c
}

func stale(key string) string { return ">[invalidate *[" + key + "]]" }

const allStale = ">[invalidate _]"

func TestTrackingModes(t *testing.T) {
	f := start(t, Config{})
	writer := f.dial()
	for _, c := range []struct {
		options, reads string
		stale          []string
	}{
		{"", "GET a; MGET c; DBSIZE", []string{"a", "c"}},
		{"", "READONLY; GET b", []string{"b"}},
		{"OPTIN", "GET a; CLIENT CACHING YES; GET b; GET c", []string{"b"}},
		{"OPTOUT", "GET a; CLIENT CACHING NO; GET b; GET c", []string{"a", "c"}},
		{"OPTIN", "CLIENT CACHING YES; MULTI; PTTL a; GET b; EXEC; GET c", []string{"a", "b"}},
		{"OPTIN", "MULTI; GET a; CLIENT CACHING YES; GET b; EXEC; GET c", []string{"b"}},
		{"", "GET a; CLIENT TRACKING OFF", nil},
		{"", "GET a; RESET", nil},
	} {
		reader := f.tracker(c.options)
		reader.do(c.reads, times(strings.Count(c.reads, ";")+1, "…")...)
		writer.do("MSET a 1 b 1 c 1; MSET a 2 b 2 c 2", "+OK", "+OK")
		for _, key := range c.stale {
			reader.expect(stale(key))
		}
		reader.do("PING", "+PONG")
	}
}

func TestInvalidationFollowsTheReplyThatItOutdates(t *testing.T) {
	f := start(t, Config{})
	c := f.tracker("")
	c.do("MULTI; GET k; SET k 1; EXEC", "+OK", "+QUEUED", "+QUEUED", "*[_ +OK]", stale("k"))
	// The read is tracked after the write, so nothing is owed.
	c.do("SET k 2; GET k", "+OK", "2")
	c.do("PING", "+PONG")
	f.tracker("").do("GET j; SET j 1; CLIENT TRACKING OFF", "_", "+OK", stale("j"), "+OK")

	entered, release := f.node.hold()
	c.send("MULTI; GET k; SET other 1; EXEC")
	<-entered
	f.dial().do("SET k 3", "+OK")
	release()
	c.expect("+OK", "+QUEUED", "+QUEUED", "*[3 +OK]", stale("k"))
}

func TestNoLoop(t *testing.T) {
	f := start(t, Config{})
	c := f.tracker("NOLOOP")
	c.do("MULTI; SET k 1; GET k; EXEC", "+OK", "+QUEUED", "+QUEUED", "*[+OK 1]")
	c.do("PING", "+PONG")
	f.dial().do("SET k 2", "+OK")
	c.expect(stale("k"))
}

func TestCachesAreEmptied(t *testing.T) {
	f := start(t, Config{})
	c := f.tracker("")
	f.dial().do("FLUSHALL", "+OK")
	c.expect(allStale)
	f.node.leaderless.Store(true)

	other := start(t, Config{})
	stuck := other.tracker("")
	other.node.diskFull.Store(true)
	stuck.expect(allStale)
	c.expect(allStale)
}

func TestEarlierFlushIsNotReported(t *testing.T) {
	f := start(t, Config{})
	// The node applies the flush only once it is asked to catch up, as a follower may.
	f.node.failOnce(batch.ErrNoQuorum, f.tracking.AllChanged)
	f.tracker("").do("GET k; PING", "_", "+PONG")
}

func TestTrackingIsBounded(t *testing.T) {
	f := start(t, Config{MaxTrackedKeys: 1})
	c := f.tracker("")
	c.do("GET a", "_")
	c.do("GET b", "_", stale("a"))
	contains(t, c.ask("INFO"), "tracking_total_keys:1\r", "tracking_clients:1\r")
	_ = c.Close()
	f.awaitClients(0)
	contains(t, f.dial().ask("INFO"), "tracking_total_keys:0\r", "tracking_clients:0\r")
}

func TestTrackingNeverSaysOKInVain(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.do("CLIENT TRACKING ON; HELLO 3; CLIENT TRACKING ON PREFIX a; CLIENT TRACKING ON REDIRECT 9; CLIENT GETREDIR",
		"-ERR…", "%[…", "-ERR…", "-ERR…", ":-1")

	c = f.tracker("OPTIN")
	f.node.failOnce(batch.ErrNoQuorum, func() {})
	c.do("GET a; INFO; CLIENT CACHING YES", down, down, down)
	c.do("GET k", "_")
	f.dial().do("SET k 1", "+OK")
	c.expect(stale("k"))
}

// A cache that reads again at each invalidation must end at the last value.
func TestCacheNeverStaysStale(t *testing.T) {
	f := start(t, Config{})
	const last = 2000
	c, writer := f.tracker(""), f.dial()
	done := make(chan struct{})
	go func() {
		defer close(done)
		for range last {
			writer.do("INCR n", ":…")
		}
	}()
	for c.ask("GET n") != strconv.Itoa(last) {
		c.expect(stale("n"))
	}
	<-done
}
