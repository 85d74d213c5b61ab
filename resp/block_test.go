package resp

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"hashkeep/internal/batch"
)

func startNewest(t *testing.T, cfg Config) *fixture {
	f := start(t, cfg)
	if err := f.node.raiseLevel(); err != nil {
		t.Fatal(err)
	}
	return f
}

func (f *fixture) awaitBlocked(n int) {
	f.t.Helper()
	f.eventually(fmt.Sprint(n, " clients are blocked"), func() bool {
		blocked, _ := f.room.Size()
		return blocked == n
	})
}

// blockOn returns a new client, once it is blocked in the pipeline.
func (f *fixture) blockOn(pipeline string) *client {
	f.t.Helper()
	before, _ := f.room.Size()
	c := f.dial()
	c.send(pipeline)
	f.awaitBlocked(before + 1)
	return c
}

// elsewhere runs a command as a client of another node would.
func (f *fixture) elsewhere(line string) {
	f.t.Helper()
	var op batch.Op
	for word := range strings.FieldsSeq(line) {
		op.Args = append(op.Args, []byte(word))
	}
	if _, err := f.node.Write(batch.Request{Ops: op.Append(nil)}); err != nil {
		f.t.Error(err)
	}
}

func TestWaitersAreServedInOrderBeforeThePushersNextCommand(t *testing.T) {
	f := startNewest(t, Config{})
	first, second, third := f.blockOn("BLPOP other q q 0"), f.blockOn("BLMPOP 0 1 q LEFT COUNT 2"), f.blockOn("BRPOP q 0")
	c := f.dial()
	contains(t, c.ask("INFO clients"), "blocked_clients:3\r\n", "total_blocking_keys:2\r\n")
	contains(t, c.ask("CLIENT LIST"), "flags=b ", "flags=N ")
	c.do("RPUSH q a b c; LLEN q", ":3", ":0")
	contains(t, c.ask("INFO clients"), "blocked_clients:1\r\n", "total_blocking_keys:1\r\n")
	first.expect("*[q a]")
	second.expect("*[q *[b c]]")
	c.do("RPUSH q d; BLPOP q 0.001", ":1", "*-1")
	third.expect("*[q d]")
}

func TestMovesWakeEachOther(t *testing.T) {
	f := startNewest(t, Config{})
	wrong, first, second := f.blockOn("BRPOPLPUSH a text 0"), f.blockOn("BRPOPLPUSH a b 0"), f.blockOn("BLMOVE b c LEFT LEFT 0")
	f.dial().do("SET text t; RPUSH a job; LRANGE a 0 -1; LRANGE b 0 -1; LRANGE c 0 -1", "+OK", ":1", "*[]", "*[]", "*[job]")
	wrong.expect("-WRONGTYPE…")
	first.expect("job")
	second.expect("job")
}

func TestEveryWayOfMakingAKeyWakes(t *testing.T) {
	for _, way := range []struct{ wait, make, want string }{
		{"BLPOP q 0", "RPUSH x a; RENAME x q", "*[q a]"},
		{"BLPOP q 0", "RPUSH x a; COPY x q", "*[q a]"},
		{"BLPOP q 0", "SELECT 1; RPUSH q a; MOVE q 0", "*[q a]"},
		{"BLPOP q 0", "SELECT 1; RPUSH q a; SWAPDB 0 1", "*[q a]"},
		{"BLPOP q 0", "MULTI; RPUSH q gone; DEL q; EXEC; SET q text; DEL q; ZADD q 1 m; FLUSHALL; MULTI; LPUSH q b; LPUSH q a; EXEC", "*[q a]"},
		{"BZPOPMIN q 0", "RPUSH q a; ZADD x 1 m; ZUNIONSTORE q 1 x", "*[q m 1]"},
		{"BZMPOP 0 1 q MAX", "ZADD q 1 m 2 n", "*[q *[*[n 2]]]"},
	} {
		f := startNewest(t, Config{})
		waiter := f.blockOn(way.wait)
		f.dial().send(way.make)
		waiter.expect(way.want)
	}
}

func TestAScriptAndASnapshotWake(t *testing.T) {
	ahead := startNewest(t, Config{})
	waiter := ahead.blockOn("BLPOP q 0")
	ahead.dial().do(`EVAL "return redis.call('RPUSH', KEYS[1], 'a', 'b')" 1 q; LLEN q`, ":2", ":1")
	waiter.expect("*[q a]")
	var snapshot bytes.Buffer
	view := ahead.store.View()
	defer view.Release()
	if err := view.WriteSnapshot(&snapshot); err != nil {
		t.Fatal(err)
	}

	f := startNewest(t, Config{})
	waiter = f.blockOn("BLPOP q 0")
	f.node.mu.Lock()
	f.node.index = view.Index()
	err := f.store.Restore(&snapshot)
	f.node.mu.Unlock()
	if err != nil {
		t.Fatal(err)
	}
	waiter.expect("*[q b]")
}

func TestASkippedReplyIsThatOfTheBlockedCommand(t *testing.T) {
	f := startNewest(t, Config{})
	waiter := f.blockOn("CLIENT REPLY SKIP; BLPOP q 0; PING")
	f.dial().do("RPUSH q a; LLEN q", ":1", ":0")
	waiter.expect("+PONG")
}

func TestTheEncodingOfAListFollowsItsSetting(t *testing.T) {
	c := startNewest(t, Config{}).dial()
	c.do("RPUSH l a b "+strings.Repeat("x", 5000)+"; OBJECT ENCODING l", ":3", "listpack")
	for size, want := range map[string]string{"-1": "quicklist", "-9": "listpack", "0": "quicklist", "2": "quicklist", "3": "listpack"} {
		c.do("CONFIG SET list-max-ziplist-size "+size+"; CONFIG GET list-max-listpack-size; OBJECT ENCODING l",
			"+OK", "*[list-max-listpack-size "+size+"]", want)
	}
}

func TestBlockingCommandsThatDoNotWait(t *testing.T) {
	c := startNewest(t, Config{}).dial()
	c.do("RPUSH q a b; BRPOP none q 0; SET s t; BLPOP none s q 0", ":2", "*[q b]", "+OK", "-WRONGTYPE…")
	c.do("BLPOP q -1; BLPOP q x; BLMOVE q r UP UP 0; BLMPOP 0 3 q LEFT",
		"-ERR timeout is negative", "-ERR timeout is not a float or out of range", "-ERR syntax error", "-ERR syntax error")
	c.do("MULTI; BLPOP none 0; BRPOPLPUSH none q 0; EXEC", "+OK", "+QUEUED", "+QUEUED", "*[*-1 $-1]")
	c.do("BLPOP"+strings.Repeat(" k", maxBlockingKeys+1)+" 0", "-ERR a blocking command waits for at most…")
}

func TestTimeoutsGiveANullAndAreNotSlow(t *testing.T) {
	f := startNewest(t, Config{SlowlogThreshold: 100 * time.Millisecond})
	c, began := f.dial(), time.Now()
	c.do("BLPOP q 0.15; BRPOPLPUSH q r 0.0001; SLOWLOG LEN", "*-1", "*-1", ":0")
	if took := time.Since(began); took < 150*time.Millisecond {
		t.Errorf("the wait ended after %v", took)
	}
	contains(t, c.ask("INFO commandstats"), "cmdstat_blpop:calls=1,usec=0,")
	c.do("HELLO 3; BZPOPMAX q 0.001", "%…", "_")
	if writes := f.node.writes.Load(); writes != 0 {
		t.Errorf("waiting for nothing took %d writes", writes)
	}
}

func TestAPipelineWaitsBehindABlockedCommand(t *testing.T) {
	f := startNewest(t, Config{MaxRequestBytes: 1 << 16})
	waiter := f.blockOn("INCR n; BLPOP q 0; INCR n")
	waiter.expect(":1")
	waiter.send("INCR n")
	c := f.dial()
	c.do("GET n; RPUSH q a", "1", ":1")
	waiter.expect("*[q a]", ":2", ":3")

	waiter = f.blockOn("BLPOP q 0")
	waiter.write(strings.Repeat("INCR n\r\n", 1<<14))
	waiter.expect("-ERR the requests behind a blocked command take more than…")
	waiter.expectClosed()
	c.do("GET n", "3")
}

func TestAClientThatLeavesTakesNothing(t *testing.T) {
	f := startNewest(t, Config{})
	c := f.dial()
	for i := range 30 {
		waiter := f.blockOn("CLIENT ID; BLPOP q 0" + strings.Repeat("; PING", i%2))
		if id := waiter.reply()[1:]; i%3 == 0 {
			c.do("CLIENT KILL ID "+id, ":1")
		} else if err := waiter.Close(); err != nil {
			t.Fatal(err)
		}
		c.do("RPUSH q a; LPOP q", ":1", "a")
		f.awaitBlocked(0)
	}
}

func TestAClientThatClosesItsSideGetsWhatIsThere(t *testing.T) {
	c := startNewest(t, Config{}).dial()
	c.send("RPUSH q a; BLPOP q 0; LLEN q")
	if err := c.Conn.Conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	c.expect(":1", "*[q a]", ":0")
}

func TestClientUnblock(t *testing.T) {
	f := startNewest(t, Config{})
	waiter, c := f.blockOn("CLIENT ID; BLMOVE q r LEFT LEFT 0; BLPOP q 0"), f.dial()
	unblock := "CLIENT UNBLOCK " + waiter.reply()[1:]
	c.do(unblock+" soon; CLIENT UNBLOCK x; CLIENT UNBLOCK 999; "+unblock, "-ERR CLIENT UNBLOCK reason…", "-"+errNotInteger, ":0", ":1")
	waiter.expect("*-1")
	f.awaitBlocked(1)
	c.do(unblock+" ERROR; "+unblock, ":1", ":0")
	waiter.expect("-UNBLOCKED client unblocked via CLIENT UNBLOCK")
}

func TestOnePushSendsOnePop(t *testing.T) {
	f := startNewest(t, Config{})
	first := f.blockOn("BLPOP q 0")
	for range 300 {
		f.dial().send("BLPOP q 0")
	}
	f.awaitBlocked(301)
	f.dial().do("RPUSH q a; FLUSHDB; SET q text; DEL q", ":1", "+OK", "+OK", ":1")
	first.expect("*[q a]")
	if writes := f.node.writes.Load(); writes > 4 {
		t.Errorf("%d writes", writes)
	}
	f.awaitBlocked(300)
}

func TestWaitersDoNotShareTheLimitOnReplies(t *testing.T) {
	f := startNewest(t, Config{MaxReplyBytes: 4000})
	first, second, third := f.blockOn("BLPOP q 0"), f.blockOn("BLPOP q 0"), f.blockOn("BLPOP q 0")
	long := strings.Repeat("x", 3000)
	f.dial().do("RPUSH q a"+long+" b"+long+" "+long+long+"; LLEN q", ":3", ":1")
	first.expect("*[q ax…")
	second.expect("*[q bx…")
	third.expect("-ERR reply would exceed…")
}

func TestEventsOfLists(t *testing.T) {
	f := startNewest(t, Config{})
	listener, c := f.dial(), f.dial()
	listener.do("CONFIG SET notify-keyspace-events Klg; PSUBSCRIBE *", "+OK", "*[psubscribe…")
	waiter := f.blockOn("BLMOVE a b RIGHT LEFT 0")
	c.do("RPUSH a x; LPOP a; LINSERT b AFTER x y; LSET b 0 z; LREM b 0 none; LREM b 0 z; LTRIM b 1 0", ":1", "$-1", ":2", "+OK", ":0", ":1", "+OK")
	waiter.expect("x")
	for event := range strings.SplitSeq("a rpush,b lpush,a rpop,a del,b linsert,b lset,b lrem,b ltrim,b del", ",") {
		listener.expect("*[pmessage * __keyspace@0__:" + event + "]")
	}
}

// onNext runs act ahead of the node's nth call from now, which fails with what it returns.
func (f *fixture) onNext(nth int64, act func() error) {
	var calls atomic.Int64
	f.node.intercept(func() error {
		if calls.Add(1) == nth {
			return act()
		}
		return nil
	})
}

func TestAWaiterThatFindsNothingKeepsItsPlace(t *testing.T) {
	for name, mishap := range map[string]func(*fixture) error{
		"taken elsewhere": func(f *fixture) error { f.elsewhere("LPOP q"); return nil },
		"replaced":        func(f *fixture) error { f.elsewhere("SET q text"); return nil },
		"no quorum":       func(f *fixture) error { f.elsewhere("LPOP q"); return batch.ErrNoQuorum },
	} {
		t.Run(name, func(t *testing.T) {
			f := startNewest(t, Config{})
			first, second, c := f.blockOn("BLPOP q 0"), f.blockOn("BLPOP q 0"), f.dial()
			f.onNext(2, func() error { return mishap(f) })
			c.do("RPUSH q lost", ":1")
			c.ask("DEL q")
			c.do("RPUSH q a b", ":2")
			first.expect("*[q a]")
			second.expect("*[q b]")
		})
	}
}

func TestAPopInDoubtAndANewCommandGetTheNodesError(t *testing.T) {
	f := startNewest(t, Config{})
	waiter, c := f.blockOn("BLPOP q 0; PING"), f.dial()
	f.onNext(2, func() error { return batch.ErrUnknown })
	c.do("RPUSH q a", ":1")
	waiter.expect("-TIMEOUT …", "-TIMEOUT …")
	f.node.failWith(batch.ErrNoQuorum)
	c.do("BLPOP q 0", down)
	c.do("BLPOP none 0", down)
	f.awaitBlocked(0)
}

func TestAStopEndsTheWaits(t *testing.T) {
	f := startNewest(t, Config{})
	waiter := f.blockOn("BLPOP q 0")
	go func() { _ = f.Shutdown(context.Background()) }()
	waiter.expect("-CLUSTERDOWN this node is stopping; the wait has ended and nothing was popped")
	waiter.expectClosed()
}
