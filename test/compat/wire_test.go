package compat

import (
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

func TestMain(m *testing.M) { testcluster.Main(m) }

// link is a connection that speaks the notation of testdata/README.md.
type link struct {
	t    *testing.T
	conn *raw.Conn
}

func dial(t *testing.T, addr string) *link {
	t.Helper()
	conn, err := raw.Dial(addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return &link{t: t, conn: conn}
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
	_ = l.conn.SetWriteDeadline(time.Now().Add(testcluster.Patience))
	if _, err := io.WriteString(l.conn, bytes); err != nil {
		l.t.Fatal(err)
	}
}

func (l *link) send(request string) {
	l.t.Helper()
	words := word.FindAllString(request, -1)
	for i, w := range words {
		words[i] = unquote(w)
	}
	l.conn.Queue(words...)
	if err := l.conn.Flush(); err != nil {
		l.t.Fatal(err)
	}
}

func (l *link) reply() string {
	l.t.Helper()
	_ = l.conn.SetReadDeadline(time.Now().Add(testcluster.Patience))
	r, err := l.conn.Receive()
	if err != nil {
		l.t.Fatalf("reading a reply: %v", err)
	}
	return notation(r)
}

func notation(r raw.Reply) string {
	if r.Null() || r.Kind == '_' {
		return map[byte]string{raw.NullBulk: "nil", '*': "nil-array", '_': "null"}[r.Kind]
	}
	var elements []string
	for i, element := range r.Elements {
		if r.Kind == '%' && i%2 == 1 {
			elements[i/2] += ": " + notation(element)
		} else {
			elements = append(elements, notation(element))
		}
	}
	switch kind, list := string(r.Kind), strings.Join(elements, ", "); kind {
	case "$", "=":
		return strings.Trim(kind, "$") + quote(r.Text)
	case "*", ">", "~":
		return strings.Trim(kind, "*") + "[" + list + "]"
	case "%":
		return "{" + list + "}"
	default:
		return kind + r.Text
	}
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
