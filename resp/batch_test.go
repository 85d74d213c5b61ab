package resp

import (
	"io"
	"strings"
	"testing"

	"hashkeep/test/raw"
)

func (f *fixture) expectCalls(writes, reads int64) {
	f.t.Helper()
	if w, r := f.node.writes.Swap(0), f.node.reads.Swap(0); w != writes || r != reads {
		f.t.Errorf("%d writes and %d reads, want %d and %d", w, r, writes, reads)
	}
}

func TestPipelineIsOneBatch(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.do("PING; HSET h f 1; HGET h f; ECHO x; nope; HGET h; SELECT 1; HGET h f; SELECT 0; HINCRBY h f 1; PING",
		"+PONG", ":1", "1", "x", "-ERR unknown command…", "-ERR wrong number…", "+OK", "$-1", "+OK", ":2", "+PONG")
	f.expectCalls(1, 0)
	c.do("HGET h f; PING; HGETALL h", "2", "+PONG", "*[f 2]")
	f.expectCalls(0, 1)
	c.do("MULTI; INCR n; GET n; EXEC; MULTI; INCR n; DISCARD; MULTI; INCR n; EXEC",
		"+OK", "+QUEUED", "+QUEUED", "*[:1 1]", "+OK", "+QUEUED", "+OK", "+OK", "+QUEUED", "*[:2]")
	f.expectCalls(1, 0)
	c.do("MULTI; GET n; EXEC", "+OK", "+QUEUED", "*[2]")
	f.expectCalls(0, 1)
}

func TestLocalReads(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.do("SET a 1", "+OK")
	c.do("READONLY; SET k v", "+OK", "+OK")
	c.do("GET k", "v")
	f.expectCalls(2, 0)
	if got := f.node.awaited.Load(); got != 2 {
		t.Errorf("the read waited for index %d, want its own write's", got)
	}
	f.dial().do("SET k w", "+OK")
	c.do("WATCH k; GET k", "+OK", "w")
	if got := f.node.awaited.Load(); got != 3 {
		t.Errorf("the read waited for index %d, want the one that WATCH saw", got)
	}
	c.do("MULTI; GET k; EXEC", "+OK", "+QUEUED", "*[w]")
	f.expectCalls(1, 2)
	c.do("READWRITE; GET k", "+OK", "w")
	f.expectCalls(0, 1)

	f = start(t, Config{LocalReads: true})
	f.dial().do("GET k; READWRITE; RESET; GET k", "$-1", "+OK", "+RESET", "$-1")
	f.expectCalls(0, 0)
}

func TestConnectionCommandsInTransactions(t *testing.T) {
	c := start(t, Config{}).dial()
	const q = "+QUEUED"
	c.do("SET k zero; MULTI; PING; GET k; SELECT 1; SET k one; SELECT 99; GET k; CLIENT SETNAME a; EXEC; GET k; CLIENT GETNAME",
		"+OK", "+OK", q, q, q, q, q, q, q, "*[+PONG zero +OK +OK -ERR DB index is out of range one +OK]", "one", "a")
	c.do("WATCH k; SET k two; MULTI; SELECT 0; EXEC; GET k", "+OK", "+OK", "+OK", q, "*-1", "two")
	c.do("MULTI; RAFT SNAPSHOT; EXEC", "+OK", "-ERR Command not allowed inside a transaction", "-EXECABORT…")
	c.do("MULTI; MEMORY USAGE; MEMORY nope; EXEC", "+OK", "-ERR wrong number…", "-ERR unknown subcommand…", "-EXECABORT…")
	c.do("MULTI; GET no; HELLO 3; GET no; EXEC; GET no", "+OK", q, q, q,
		"*[$-1 %[server redis version "+redisVersion+" proto :3 id :1 mode standalone role master modules *[]] _]", "_")
}

func TestWatch(t *testing.T) {
	f := start(t, Config{})
	c, other := f.dial(), f.dial()
	c.do("WATCH k", "+OK")
	other.do("SET k 1", "+OK")
	c.do("WATCH k; MULTI; SET k 2; EXEC", "+OK", "+OK", "+QUEUED", "*-1") // the first token counts
	c.do("WATCH k k; SELECT 1; SET k 3; MULTI; EXEC", "+OK", "+OK", "+OK", "+OK", "*[]")
	for _, forget := range []string{"UNWATCH", "MULTI; DISCARD", "MULTI; nope; EXEC", "RESET"} {
		c.do("WATCH k; INCR k", "+OK", ":…")
		c.send(forget)
		for range strings.SplitSeq(forget, ";") {
			c.reply()
		}
		c.do("MULTI; PING; EXEC", "+OK", "+QUEUED", "*[+PONG]")
	}
}

// BenchmarkHGET is one client's round trips, with the client in the same process.
func BenchmarkHGET(b *testing.B) {
	c := start(b, Config{}).dial()
	c.do("HSET h f v", ":1")
	for name, depth := range map[string]int{"alone": 1, "by16": 16} {
		requests, replies := []byte(strings.Repeat(raw.Encode("HGET", "h", "f"), depth)), make([]byte, depth*len("$1\r\nv\r\n"))
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := c.Write(requests); err != nil {
					b.Fatal(err)
				}
				if _, err := io.ReadFull(c, replies); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
