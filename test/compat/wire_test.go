package compat

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

func TestMain(m *testing.M) { testcluster.Main(m) }

// link is a connection that speaks the notation of testdata/README.md.
type link struct {
	t    *testing.T
	conn net.Conn
	in   *bufio.Reader
}

func dial(t *testing.T, addr string) *link {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return &link{t: t, conn: conn, in: bufio.NewReader(conn)}
}

var (
	quotedText = regexp.MustCompile(`"[^"]*"`)
	word       = regexp.MustCompile(`"[^"]*"|\S+`)
	escape     = regexp.MustCompile(`\\x[0-9a-fA-F]{2}`)
)

func unquote(text string) string {
	return escape.ReplaceAllStringFunc(strings.Trim(text, `"`), func(code string) string {
		b, _ := strconv.ParseUint(code[2:], 16, 8)
		return string([]byte{byte(b)})
	})
}

func quote(text string) string {
	var quoted strings.Builder
	for _, b := range []byte(text) {
		if b < ' ' || b > '~' || b == '"' || b == '\\' {
			fmt.Fprintf(&quoted, `\x%02x`, b)
		} else {
			quoted.WriteByte(b)
		}
	}
	return `"` + quoted.String() + `"`
}

func (l *link) raw(bytes string) {
	l.t.Helper()
	if _, err := io.WriteString(l.conn, bytes); err != nil {
		l.t.Fatal(err)
	}
}

func (l *link) send(request string) {
	l.t.Helper()
	words := word.FindAllString(request, -1)
	bytes := fmt.Sprintf("*%d\r\n", len(words))
	for _, w := range words {
		bytes += fmt.Sprintf("$%d\r\n%s\r\n", len(unquote(w)), unquote(w))
	}
	l.raw(bytes)
}

func (l *link) reply() string {
	l.t.Helper()
	_ = l.conn.SetReadDeadline(time.Now().Add(testcluster.Patience))
	line, err := l.in.ReadString('\n')
	if err != nil {
		l.t.Fatalf("reading a reply: %v", err)
	}
	line = strings.TrimSuffix(line, "\r\n")
	if name, ok := map[string]string{"$-1": "nil", "*-1": "nil-array", "_": "null"}[line]; ok {
		return name
	}
	n, _ := strconv.Atoi(line[1:])
	list := func(element func() string) string {
		elements := make([]string, n)
		for i := range elements {
			elements[i] = element()
		}
		return strings.Join(elements, ", ")
	}
	switch line[0] {
	case '$', '=':
		text := make([]byte, n+2)
		if _, err := io.ReadFull(l.in, text); err != nil {
			l.t.Fatal(err)
		}
		return strings.Trim(line[:1], "$") + quote(string(text[:n]))
	case '*', '>', '~':
		return strings.Trim(line[:1], "*") + "[" + list(l.reply) + "]"
	case '%':
		return "{" + list(func() string { return l.reply() + ": " + l.reply() }) + "}"
	}
	return line
}

// expect reads a reply to the request described by where.
func (l *link) expect(where, want string) {
	l.t.Helper()
	got := l.reply()
	prefix, open := strings.CutSuffix(want, "...")
	exact := quotedText.ReplaceAllStringFunc(want, func(text string) string { return quote(unquote(text)) })
	if got != exact && (!open || !strings.HasPrefix(got, prefix)) {
		l.t.Fatalf("%s\n got %s\nwant %s", where, got, want)
	}
}

func (l *link) do(request, want string) {
	l.t.Helper()
	l.send(request)
	l.expect(request, want)
}
