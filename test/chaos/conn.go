package chaos

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/redcon"
)

// replyTimeout is far beyond any request timeout and any pause that a fault makes.
const replyTimeout = 20 * time.Second

// conn is a bare RESP2 connection. A client library would hide what the
// harness must see: which replies of a pipeline came before it broke.
type conn struct {
	net.Conn
	in  *bufio.Reader
	out []byte
}

// reply is a RESP2 value.
type reply struct {
	kind  byte   // its first byte
	text  string // replyNil for either null
	items []reply
}

func (r reply) failed() bool { return r.kind == '-' }

func (r reply) hasCode(codes ...string) bool {
	for _, code := range codes {
		if r.failed() && strings.HasPrefix(r.text, code+" ") {
			return true
		}
	}
	return false
}

func dial(addr string) (*conn, error) {
	c, err := net.DialTimeout("tcp", addr, time.Second)
	if err != nil {
		return nil, err
	}
	return &conn{Conn: c, in: bufio.NewReader(c)}, nil
}

func (c *conn) queue(args ...string) {
	c.out = redcon.AppendArray(c.out, len(args))
	for _, arg := range args {
		c.out = redcon.AppendBulkString(c.out, arg)
	}
}

// flush sends what is queued, in one write.
func (c *conn) flush() error {
	_ = c.SetDeadline(time.Now().Add(replyTimeout))
	_, err := c.Write(c.out)
	c.out = c.out[:0]
	return err
}

func (c *conn) read() (reply, error) {
	line, err := c.in.ReadString('\n')
	if err != nil {
		return reply{}, err
	}
	r := reply{kind: line[0], text: strings.TrimSuffix(line[1:], "\r\n")}
	if r.kind != '$' && r.kind != '*' {
		return r, nil
	}
	n, err := strconv.Atoi(r.text)
	switch {
	case err != nil:
		return reply{kind: '-', text: fmt.Sprintf("not RESP: %q", line)}, nil
	case n < 0:
		r.text = replyNil
	case r.kind == '$':
		data := make([]byte, n+2)
		_, err = io.ReadFull(c.in, data)
		r.text = string(data[:n])
	default:
		r.items = make([]reply, n)
		for i := 0; i < n && err == nil; i++ {
			r.items[i], err = c.read()
		}
	}
	return r, err
}

// exchange flushes and reads n replies, and returns the last. An error reply is
// an error.
func (c *conn) exchange(n int) (last reply, err error) {
	if err := c.flush(); err != nil {
		return last, err
	}
	for range n {
		if last, err = c.read(); err != nil {
			return last, err
		}
		if last.failed() {
			return last, fmt.Errorf("%s answered -%s", c.RemoteAddr(), last.text)
		}
	}
	return last, nil
}
