// Package raw is a bare RESP client for tests. A client library would hide what
// they must see: a reply's exact type and text, and which replies of a pipeline
// came before its connection broke.
package raw

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/redcon"
)

// timeout is far beyond any request timeout and any pause that a fault makes.
const timeout = 20 * time.Second

// NullBulk is the Kind of $-1, so that it equals no string.
const NullBulk = 'n'

// Reply is a RESP2 or RESP3 value.
type Reply struct {
	Kind     byte    // its first byte, or NullBulk
	Text     string  // a line, a bulk string, or an aggregate's length
	Elements []Reply // a map's keys and values take turns
}

func (r Reply) String() string {
	if r.Elements != nil {
		return fmt.Sprintf("%c%v", r.Kind, r.Elements)
	}
	return fmt.Sprintf("%c%q", r.Kind, r.Text)
}

// Null reports whether r is either null of RESP2.
func (r Reply) Null() bool { return r.Kind == NullBulk || r.Kind == '*' && r.Text == "-1" }

// Failed reports whether r is an error.
func (r Reply) Failed() bool { return r.Kind == '-' }

// HasCode reports whether r is an error with one of the codes.
func (r Reply) HasCode(codes ...string) bool {
	code, _, _ := strings.Cut(r.Text, " ")
	return r.Failed() && slices.Contains(codes, code)
}

// Conn is one connection.
type Conn struct {
	net.Conn
	in  *bufio.Reader
	out []byte
}

// Dial connects to addr.
func Dial(addr string) (*Conn, error) {
	c, err := net.DialTimeout("tcp", addr, time.Second)
	if err != nil {
		return nil, err
	}
	return Wrap(c), nil
}

// Wrap speaks over c, which may be a TLS connection.
func Wrap(c net.Conn) *Conn { return &Conn{Conn: c, in: bufio.NewReader(c)} }

// Read returns the bytes that Receive has not taken.
func (c *Conn) Read(p []byte) (int, error) { return c.in.Read(p) }

// Encode returns a command as it is sent.
func Encode(args ...string) string {
	var c Conn
	c.Queue(args...)
	return string(c.out)
}

// Queue adds a command to the next Flush.
func (c *Conn) Queue(args ...string) {
	c.out = redcon.AppendArray(c.out, len(args))
	for _, arg := range args {
		c.out = redcon.AppendBulkString(c.out, arg)
	}
}

// Flush sends what is queued, in one write, and starts the time for its replies.
func (c *Conn) Flush() error {
	_ = c.SetDeadline(time.Now().Add(timeout))
	_, err := c.Write(c.out)
	c.out = c.out[:0]
	return err
}

// Receive reads a reply. An error means a broken connection: what is not RESP
// becomes an error reply, so that no test takes it for an expected fault.
func (c *Conn) Receive() (Reply, error) {
	line, err := c.in.ReadString('\n')
	if err != nil {
		return Reply{}, err
	}
	r := Reply{Kind: line[0], Text: strings.TrimSuffix(line[1:], "\r\n")}
	if strings.ContainsRune("+-:,#(", rune(r.Kind)) || line == "_\r\n" {
		return r, nil
	}
	n, err := strconv.Atoi(r.Text)
	switch {
	case err != nil || !strings.ContainsRune("$=*~>%", rune(r.Kind)) || n < 0 && line != "$-1\r\n" && line != "*-1\r\n":
		return Reply{Kind: '-', Text: fmt.Sprintf("not RESP: %q", line)}, nil
	case n < 0 && r.Kind == '$':
		return Reply{Kind: NullBulk}, nil
	case r.Kind == '$' || r.Kind == '=':
		data := make([]byte, n+2)
		_, err = io.ReadFull(c.in, data)
		r.Text = strings.TrimSuffix(string(data), "\r\n")
		return r, err
	case r.Kind == '%':
		n *= 2
	}
	for ; n > 0 && err == nil; n-- {
		var element Reply
		element, err = c.Receive()
		r.Elements = append(r.Elements, element)
	}
	return r, err
}

// Exchange flushes, reads n replies and returns the last. An error reply is an error.
func (c *Conn) Exchange(n int) (last Reply, err error) {
	if err := c.Flush(); err != nil {
		return last, err
	}
	for range n {
		if last, err = c.Receive(); err != nil {
			return last, err
		}
		if last.Failed() {
			return last, fmt.Errorf("%s answered -%s", c.RemoteAddr(), last.Text)
		}
	}
	return last, nil
}
