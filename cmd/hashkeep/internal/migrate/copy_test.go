package migrate

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tidwall/redcon"

	"hashkeep/cmd/hashkeep/internal/remote"
)

// misjudging is a Redis whose keys all have these elements, and which takes each key for tiny.
type misjudging struct {
	keys     []string // named after their types
	elements []string
	info     string
}

func (m misjudging) answer(conn redcon.Conn, command redcon.Command) {
	number := func(i int) int {
		digits, _, _ := strings.Cut(string(command.Args[i]), "-")
		n, _ := strconv.Atoi(digits)
		return n
	}
	page := func(from, count int) []string {
		return m.elements[min(from, len(m.elements)):min(from+count, len(m.elements))]
	}
	switch strings.ToUpper(string(command.Args[0])) {
	case "PING":
		conn.WriteString("PONG")
	case "INFO":
		conn.WriteBulkString(m.info)
	case "SCAN":
		conn.WriteAny([]any{"0", m.keys})
	case "TYPE":
		conn.WriteString(strings.TrimSpace(string(command.Args[1])))
	case "MEMORY":
		conn.WriteInt(100)
	case "PTTL":
		conn.WriteInt(persistent)
	case "GET":
		conn.WriteBulkString(slices.Max(m.elements))
	case "LRANGE":
		conn.WriteAny(page(number(2), number(3)-number(2)+1))
	case "SSCAN":
		next := number(2) + number(4)
		if next >= len(m.elements) {
			next = 0
		}
		conn.WriteAny([]any{next, page(number(2), number(4))})
	case "FT.INFO":
		conn.WriteError("ERR wrong number of arguments")
	case "FT._LIST":
		conn.WriteAny([]string{"articles"})
	case "XINFO":
		conn.WriteArray(0)
	case "XRANGE":
		entries := []any{}
		for i, element := range page(number(2), number(5)) {
			entries = append(entries, []any{fmt.Sprint(number(2)+i+1, "-0"), []string{"f", element}})
		}
		conn.WriteAny(entries)
	default:
		conn.WriteError("ERR unknown command")
	}
}

func (m misjudging) serve(t *testing.T) *Server {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() { _ = redcon.Serve(listener, m.answer, nil, nil) }()
	from := &Endpoint{Name: "the source", Dial: remote.Target{Addr: listener.Addr().String()}.Dial}
	side, err := from.Connect(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return &Server{From: from, Side: side, Cluster: side, Note: func(string) {}}
}

// scales is a sink that weighs what it holds.
type scales struct {
	streamSink
	held, most, large int
}

func (s *scales) Queue(args ...string) {
	for _, arg := range args {
		s.held, s.large = s.held+len(arg), s.large+strings.Count(arg, "z")
	}
	s.most = max(s.most, s.held)
}

func (s *scales) Flush(context.Context) error { s.held = 0; return nil }

func TestMemoryIsBoundedWhateverTheSourceEstimates(t *testing.T) {
	const large, count = 256 << 10, 30
	elements := slices.Concat(slices.Repeat([]string{"a"}, 1500), slices.Repeat([]string{strings.Repeat("z", large)}, count), []string{"a"})
	var texts []string
	for i := range count {
		texts = append(texts, "string"+strings.Repeat(" ", i))
	}
	for _, keys := range [][]string{{"list"}, {"set"}, {"stream"}, texts} {
		t.Run(keys[0], func(t *testing.T) {
			t.Parallel()
			var sink scales
			_, err := misjudging{keys: keys, elements: elements}.serve(t).Copy(t.Context(), Scope{Routes: []Route{{}}}, &sink, func(Tally) {})
			if copied := sink.large / large; err != nil || copied != count || sink.most > pageRoom+2*groupBytes {
				t.Fatalf("copied %d large values, held %d bytes at once, and ended with %v", copied, sink.most, err)
			}
		})
	}
}

func TestEveryModuleIsNamed(t *testing.T) {
	source := misjudging{info: "module:name=ReJSON,ver=1\r\nmodule:name=bf\x1b,ver=2\r\n"}.serve(t)
	problems, err := source.Problems(t.Context())
	if err != nil || len(problems) != 1 || !strings.Contains(problems[0], `ReJSON, bf\x1b.`) {
		t.Fatalf("got %q and %v", problems, err)
	}
}

func TestAnExportHasOnlyWhatRedis6Knows(t *testing.T) {
	var out strings.Builder
	sink := NewStreamSink(&out)
	sink.Queue("SET", "k", "v", "PXAT", "9")
	sink.Queue("XGROUP", "CREATECONSUMER", "s", "g", "c")
	sink.Queue("XSETID", "s", "1-1", "ENTRIESADDED", "2", "MAXDELETEDID", "1-0")
	sink.Queue("XGROUP", "SETID", "s", "g", "1-1", "ENTRIESREAD", "2")
	if err := sink.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	var got []string
	for text := out.String(); text != ""; {
		var command item
		command.value, text = parseValue(text)
		got = append(got, strings.Replace(strings.Join(command.words(), " "), ifSeven, "ifSeven", 1))
	}
	want := []string{
		"SET k v", "PEXPIREAT k 9", "XREADGROUP GROUP g c COUNT 1 STREAMS s 0", "XSETID s 1-1",
		"EVAL ifSeven 1 s XSETID s 1-1 ENTRIESADDED 2 MAXDELETEDID 1-0", "EVAL ifSeven 1 s XGROUP SETID s g 1-1 ENTRIESREAD 2",
	}
	if !slices.Equal(got, want) {
		t.Fatalf("got %q", got)
	}
}

func TestAnIndexOfRedisIsNamed(t *testing.T) {
	source := misjudging{}.serve(t)
	indexes, err := source.Side.Indexes(t.Context(), Scope{}, source.Note)
	if err != nil {
		t.Fatal(err)
	}
	problems, err := source.Cluster.TakeIndexes(t.Context(), indexes, true)
	if err != nil || len(problems) != 1 || !strings.Contains(problems[0], `"articles" in database 0 is not copied`) {
		t.Fatalf("got %q and %v", problems, err)
	}
}
