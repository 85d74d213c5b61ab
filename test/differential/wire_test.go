package differential

import (
	"strconv"
	"testing"

	"hashkeep/test/raw"
)

type conn struct {
	*raw.Conn
	t *testing.T
}

func dial(t *testing.T, addr string, protocol int) *conn {
	c, err := raw.Dial(addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	client := &conn{c, t}
	client.send([][]string{{"HELLO", strconv.Itoa(protocol)}, {"FLUSHALL"}})
	return client
}

// send writes the commands as one pipeline and reads their replies.
func (c *conn) send(commands [][]string) []raw.Reply {
	for _, args := range commands {
		c.Queue(args...)
	}
	err := c.Flush()
	replies := make([]raw.Reply, len(commands))
	for i := 0; i < len(replies) && err == nil; i++ {
		replies[i], err = c.Receive()
	}
	if err != nil {
		c.t.Fatalf("%s: %v", c.RemoteAddr(), err)
	}
	return replies
}
