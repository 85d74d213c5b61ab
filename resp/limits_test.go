package resp

import (
	"io"
	"net"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"hashkeep/test/raw"
)

func TestBadRequestsCloseAfterEarlierReplies(t *testing.T) {
	f := start(t, Config{MaxRequestBytes: 1 << 20, MaxRequestArgs: 100})
	n := 0
	for input, want := range map[string]string{
		"*1\r\n$9223372036854775807\r\n":                    "invalid bulk length",
		"*1000000000\r\n":                                   "invalid multibulk length: a request takes at most 100 arguments…",
		raw.Encode("SET", "n", strings.Repeat("v", 16<<20)): "invalid bulk length: a request takes at most 1048576 bytes…",
		"SET n " + strings.Repeat("v", 64<<10) + "\r\n":     "too big inline request",
		"POST / HTTP/1.1\r\n":                               "this port speaks the Redis protocol…",
	} {
		n++
		c := f.dial()
		c.write("INCR n\r\n*0\r\n*-1\r\n" + input + "INCR n\r\n")
		c.expect(":"+strconv.Itoa(n), "-ERR Protocol error: "+want)
		c.expectClosed()
	}
	f.dial().do("GET n", strconv.Itoa(n))
}

func TestNothingRunsAfterQuit(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.do("INCR n; QUIT; INCR n", ":1", "+OK")
	c.expectClosed()
	f.dial().do("GET n", "1")
}

func TestHalfClosedClientIsAnsweredAndClosed(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.do("PING", "+PONG")
	// The last request and the end of the stream are both there before the next read.
	entered, release := f.node.hold()
	c.send("INCR n")
	<-entered
	c.send("INCR n")
	if err := c.Conn.Conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	release()
	c.expect(":1", ":2")
	c.expectClosed()
}

func TestTransactionAndWatchLimits(t *testing.T) {
	c := start(t, Config{MaxRequestBytes: 1000, MaxRequestArgs: 10}).dial()
	set := "SET k " + strings.Repeat("v", 600)
	c.do("MULTI;"+set+";"+set+"; INCR n; EXEC", "+OK", "+QUEUED", "-ERR a transaction takes at most 1000 bytes…", "+QUEUED", "-EXECABORT…")
	c.do("MULTI; MSET a 1 b 2 c 3; MSET d 4 e 5; EXEC", "+OK", "+QUEUED", "-ERR a transaction takes at most 10 arguments…", "-EXECABORT…")
	c.do("WATCH a b c d e f; WATCH a g h i j k; MULTI; INCR n; EXEC", "+OK", "-ERR a connection watches at most…", "+OK", "+QUEUED", "*-1")
	c.do("DBSIZE", ":0")
}

func TestConnectionLimit(t *testing.T) {
	f := start(t, Config{MaxClients: 1})
	first := f.dial()
	first.do("PING", "+PONG")
	second := f.dial()
	second.do("PING", "-ERR max number of clients reached")
	second.expectClosed()
	contains(t, first.ask("INFO"), "rejected_connections:1\r", "connected_clients:1\r")
	_ = first.Close()
	f.awaitClients(0)
	f.dial().do("PING", "+PONG")
}

func writeAllThenRead(c *client, n int) {
	c.t.Helper()
	value := strings.Repeat("v", 100)
	c.do("SET k "+value, "+OK")
	c.write(strings.Repeat(raw.Encode("GET", "k"), n) + "INCR n\r\n")
	want := strings.Repeat("$100\r\n"+value+"\r\n", n) + ":1\r\n"
	got := make([]byte, len(want))
	if _, err := io.ReadFull(c, got); err != nil || string(got) != want {
		c.t.Fatalf("the replies differ: %v", err)
	}
}

func TestWholePipelineWrittenBeforeAnyRead(t *testing.T) {
	writeAllThenRead(start(t, Config{}).dial(), 400_000)
}

func TestLargeRequestThatTrickles(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	args := []string{"HSET", "h"}
	for i := range 50_000 {
		args = append(args, strconv.Itoa(i), "v")
	}
	for input := raw.Encode(args...); input != ""; {
		n := min(len(input), 501)
		c.write(input[:n])
		input = input[n:]
	}
	c.expect(":50000")
}

func TestHugeReplyIsRefused(t *testing.T) {
	c := start(t, Config{MaxReplyBytes: 10_000}).dial()
	big := strings.Repeat("v", 20_000)
	c.do("SET k "+big, "+OK")
	c.do("GETDEL k; STRLEN k", "-ERR reply would exceed…", ":20000")
	c.do("ECHO "+big, "-ERR the replies waiting…")
	c.do("COMMAND INFO"+strings.Repeat(" client", 1000), "-ERR the replies waiting…")
	c.do("PING", "+PONG")
}

func (f *fixture) pending() (n int) {
	f.each(func(c *conn) { n += c.sock.Pending() })
	return n
}

func TestClientThatNeverReadsIsBoundedAndSlowsNobody(t *testing.T) {
	const limit = 1 << 20
	f := start(t, Config{MaxReplyBytes: limit})
	stalled, other := f.dial(), f.dial()
	echo := raw.Encode("ECHO", strings.Repeat("v", 1000))
	stalled.write(strings.Repeat(echo, 40_000) + "INCR n\r\n")
	f.eventually("it is being closed", func() bool { return len(f.clients()) == 1 })
	if waiting := f.pending(); waiting < limit || waiting > limit+2*sendBytes {
		t.Errorf("%d bytes wait for it", waiting)
	}
	other.do("GET n", "$-1")
	last := stalled.reply()
	for last[0] == 'v' {
		last = stalled.reply()
	}
	contains(t, last, "-ERR", "--max-reply-bytes")
	stalled.expectClosed()
}

func TestReaderIsServedAtItsOwnPace(t *testing.T) {
	c := start(t, Config{MaxReplyBytes: 1 << 20}).dial()
	const n = 30_000
	value := strings.Repeat("v", 1000)
	go func() { _, _ = io.WriteString(c, strings.Repeat(raw.Encode("ECHO", value), n)) }()
	c.expect(times(n, value)...)
}

func TestStalledClientIsDropped(t *testing.T) {
	f := start(t, Config{}, func(f *fixture) { f.stall = 100 * time.Millisecond })
	c := f.dial()
	c.write(raw.Encode("SET", "k", strings.Repeat("v", 1<<20)))
	c.expect("+OK")
	c.send(strings.Repeat("GET k;", 32))
	f.awaitClients(0)
}

type failingListener struct {
	net.Listener
	until    time.Time
	failures atomic.Int64
}

func (l *failingListener) Accept() (net.Conn, error) {
	if l.failures.Load() == 0 || time.Now().Before(l.until) {
		l.failures.Add(1)
		return nil, syscall.EMFILE
	}
	return l.Listener.Accept()
}

func TestAcceptErrorsDoNotSpin(t *testing.T) {
	ln := &failingListener{until: time.Now().Add(100 * time.Millisecond)}
	f := start(t, Config{}, func(f *fixture) { ln.Listener, f.ln = f.ln, ln })
	f.dial().do("PING", "+PONG")
	if n := ln.failures.Load(); n > 10 {
		t.Errorf("Accept failed %d times", n)
	}
}

func TestPanicEndsOnlyItsConnection(t *testing.T) {
	f := start(t, Config{})
	f.node.failOnce(io.EOF, func() { panic("planted") })
	c := f.dial()
	c.send("GET k")
	c.expectClosed()
	f.dial().do("GET k", "$-1")
}
