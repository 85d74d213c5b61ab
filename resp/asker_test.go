package resp

import (
	"net"
	"strings"
	"testing"
)

func TestALongReadEndsWithItsClient(t *testing.T) {
	t.Parallel()
	f := start(t, Config{})
	other := f.dial()
	other.Queue("SET", strings.Repeat("a", 1<<20), "v")
	if _, err := other.Exchange(1); err != nil {
		t.Fatal(err)
	}
	var readers []*client
	for _, mode := range [][]string{{"READWRITE"}, {"READONLY"}, {"CLIENT", "TRACKING", "ON"}} {
		c := f.dial()
		c.Queue("HELLO", "3")
		c.Queue(mode...)
		c.Queue("MULTI")
		c.Queue("GET", "tracked")
		for range 2000 {
			c.Queue("KEYS", "*"+strings.Repeat("a", 60)+"b")
		}
		c.Queue("EXEC")
		if err := c.Flush(); err != nil {
			t.Fatal(err)
		}
		readers = append(readers, c)
	}
	f.eventually("all the reads run", func() bool { return f.store.LongReads() == len(readers) })
	other.Queue("SET", "k", "v")
	if _, err := other.Exchange(1); err != nil {
		t.Fatal(err)
	}
	for _, c := range readers {
		_ = c.Close()
	}
	f.awaitClients(1)
	if count := f.store.LongReads(); count != 0 {
		t.Errorf("%d reads go on", count)
	}
}

func TestAClientThatClosesOnlyItsOwnSideGetsALongReply(t *testing.T) {
	f := start(t, Config{})
	conn, err := net.Dial("tcp", f.ln.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	c := f.wrap(conn)
	c.Queue("SET", "k", strings.Repeat("v", 3<<20))
	if _, err := c.Exchange(1); err != nil {
		t.Fatal(err)
	}
	c.Queue("GET", "k")
	if err := c.Flush(); err != nil {
		t.Fatal(err)
	}
	if err := conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}

	if reply, err := c.Receive(); err != nil || len(reply.Text) != 3<<20 {
		t.Errorf("got %d bytes and %v", len(reply.Text), err)
	}
}
