package differential

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"
)

// reply keeps all that a client library would hide: the type and the exact text.
type reply struct {
	kind     byte
	text     string // a line, a bulk string, or an aggregate's length
	elements []reply
}

func (r reply) String() string {
	if r.elements != nil {
		return fmt.Sprintf("%c%v", r.kind, r.elements)
	}
	return fmt.Sprintf("%c%q", r.kind, r.text)
}

type conn struct {
	net.Conn
	t  *testing.T
	in *bufio.Reader
}

func dial(t *testing.T, addr string, protocol int) *conn {
	c, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	client := &conn{c, t, bufio.NewReader(c)}
	client.send([][]string{{"HELLO", strconv.Itoa(protocol)}, {"FLUSHALL"}})
	return client
}

// send writes the commands as one pipeline and reads their replies.
func (c *conn) send(commands [][]string) []reply {
	var out []byte
	for _, args := range commands {
		out = fmt.Appendf(out, "*%d\r\n", len(args))
		for _, arg := range args {
			out = fmt.Appendf(out, "$%d\r\n%s\r\n", len(arg), arg)
		}
	}
	c.check(c.SetDeadline(time.Now().Add(20 * time.Second)))
	_, err := c.Write(out)
	c.check(err)
	replies := make([]reply, len(commands))
	for i := range replies {
		replies[i] = c.read()
	}
	return replies
}

func (c *conn) check(err error) {
	if err != nil {
		c.t.Fatalf("%s: %v", c.RemoteAddr(), err)
	}
}

func (c *conn) read() reply {
	line, err := c.in.ReadString('\n')
	c.check(err)
	r := reply{kind: line[0], text: strings.TrimSuffix(line[1:], "\r\n")}
	n, _ := strconv.Atoi(r.text)
	switch r.kind {
	case '$':
		if n < 0 {
			return reply{kind: 'n'}
		}
		bulk := make([]byte, n+2)
		_, err := io.ReadFull(c.in, bulk)
		c.check(err)
		r.text = strings.TrimSuffix(string(bulk), "\r\n")
	case '%':
		n *= 2
		fallthrough
	case '*', '~':
		for range n {
			r.elements = append(r.elements, c.read())
		}
	}
	return r
}
