package guard

import (
	"bytes"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/tidwall/redcon"
)

var (
	small = Limits{Bytes: 200, Args: 8, Inline: 100}
	large = Limits{Bytes: 32 << 20, Args: 1 << 20, Inline: 64 << 10}
)

// feed parses input in pieces of at most step bytes.
func feed(p *Parser, input []byte, step int, limits Limits, each func([][]byte)) error {
	for len(input) > 0 {
		n := copy(p.Space(), input[:min(step, len(input))])
		p.Filled(n)
		input = input[n:]
		for {
			args, err := p.Next(&limits)
			if err != nil {
				return err
			}
			if args == nil {
				break
			}
			each(args)
		}
	}
	return nil
}

func parse(input string, step int, limits Limits) (requests [][]string, err error) {
	err = feed(new(Parser), []byte(input), step, limits, func(args [][]byte) {
		var request []string
		for _, arg := range args {
			request = append(request, string(arg))
		}
		requests = append(requests, request)
	})
	return requests, err
}

func encode(args ...string) []byte {
	out := redcon.AppendArray(nil, len(args))
	for _, arg := range args {
		out = redcon.AppendBulkString(out, arg)
	}
	return out
}

var cases = []struct{ input, requests, err string }{
	{"*2\r\n$3\r\nGET\r\n$0\r\n\r\n", `[["GET" ""]]`, ""},
	{"*1\r\n$12\r\na\r\nb\r\nc\r\nd\r\n\r\n", `[["a\r\nb\r\nc\r\nd\r\n"]]`, ""},
	{"*0\r\n*-1\r\n\r\n  \nPING\r\n", `[["PING"]]`, ""},
	{"PING\n*1\r\n$4\r\nPI", `[["PING"]]`, ""},
	{` a  "b\x41\n\"\q" 'c\'\n' x"y z" ""` + "\r\n", `[["a" "bA\n\"q" "c'\\n" "xy z" ""]]`, ""},
	{`"\xZZ"` + "\n", `[["xZZ"]]`, ""},
	{"PING\r\n\"a\r\n", `[["PING"]]`, "unbalanced quotes in request"},
	{"'a'b\n", `[]`, "unbalanced quotes in request"},
	{"PING\r\n*x\r\n", `[["PING"]]`, "invalid multibulk length"},
	{"*01\r\n", `[]`, "invalid multibulk length"},
	{"*2147483648\r\n", `[]`, "invalid multibulk length"},
	{"*1000000000\r\n", `[]`, "at most 8 arguments"},
	{"a b c d e f g h i\n", `[]`, "at most 8 arguments"},
	{"*1\r\n$9223372036854775807\r\n", `[]`, "invalid bulk length"},
	{"*1\r\n$99999999999999999999\r\n", `[]`, "invalid bulk length"},
	{"*1\r\n$-5\r\n", `[]`, "invalid bulk length"},
	{"*1\r\n$04\r\nPING\r\n", `[]`, "invalid bulk length"},
	{"*1\r\n+PING\r\n", `[]`, "expected '$', got '+'"},
	{"*1\r\n$4\r\nPINGxx", `[]`, "does not end where"},
	{"*1\r\n$188\r\n" + strings.Repeat("x", 188) + "\r\n", `[["` + strings.Repeat("x", 188) + `"]]`, ""},
	{"*1\r\n$189\r\n", `[]`, "at most 200 bytes"},
	{strings.Repeat("x", 100) + "\n", `[["` + strings.Repeat("x", 100) + `"]]`, ""},
	{strings.Repeat("x", 101), `[]`, "too big inline request"},
	{"*" + strings.Repeat("1", 200_000), `[]`, "too big mbulk count string"},
	{"*1\r\n$" + strings.Repeat("1", 200_000), `[]`, "too big bulk count string"},
}

func TestRequestsHoweverTheyAreSplit(t *testing.T) {
	for _, c := range cases {
		for _, step := range []int{1, 2, 3, 7, len(c.input)} {
			requests, err := parse(c.input, step, small)
			if got := fmt.Sprintf("%q", requests); got != c.requests || (err == nil) != (c.err == "") || !strings.Contains(fmt.Sprint(err), c.err) {
				t.Errorf("%.40q by %d: got %s, %v; want %s, %q", c.input, step, got, err, c.requests, c.err)
			}
		}
	}
}

func TestHeadersOfEveryLength(t *testing.T) {
	args := make([]string, 120)
	for i := range args {
		args[i] = strings.Repeat("v", (i*37)%120)
	}
	input := strings.Repeat(string(encode(args...)), 2)
	for step := 1; step < 200; step++ {
		if requests, err := parse(input, step, large); err != nil || !reflect.DeepEqual(requests, [][]string{args, args}) {
			t.Fatalf("by %d: %d requests, %v", step, len(requests), err)
		}
	}
}

// redcon's reader overflows the stack on the first and takes gigabytes for the second.
func TestLargeRequestsTakeFewAllocations(t *testing.T) {
	for name, args := range map[string][]string{"value": {strings.Repeat("v", 2<<20)}, "arguments": make([]string, 300_000)} {
		input, got := encode(args...), 0
		allocs := testing.AllocsPerRun(1, func() {
			if err := feed(new(Parser), input, 13, large, func(args [][]byte) { got = len(args) }); err != nil {
				t.Fatal(err)
			}
		})
		if got != len(args) || allocs > 100 {
			t.Errorf("%s: %d of %d arguments, in %v allocations", name, got, len(args), allocs)
		}
	}
}

func TestBufferFollowsWhatHasArrived(t *testing.T) {
	var p Parser
	ignore := func([][]byte) {}
	check := func(when string, err error) {
		t.Helper()
		if err != nil || cap(p.buf) != bufferBytes {
			t.Errorf("%s: a buffer of %d bytes, error %v", when, cap(p.buf), err)
		}
	}
	check("steady pipelining", feed(&p, bytes.Repeat(encode("HGET", "key", "field"), 100_000), 1<<20, large, ignore))
	err := feed(&p, encode(strings.Repeat("v", 1<<20)), 1<<20, large, ignore)
	p.Trim()
	check("after a large request", err)
	check("a length alone", feed(&p, []byte("*1\r\n$30000000\r\nabc"), 1, large, ignore))
}

func FuzzGuard(f *testing.F) {
	for _, c := range cases {
		f.Add(c.input[:min(len(c.input), 300)], uint8(1))
	}
	f.Fuzz(func(t *testing.T, input string, step uint8) {
		whole, wholeErr := parse(input, len(input), small)
		split, splitErr := parse(input, int(step)+1, small)
		if !reflect.DeepEqual(whole, split) || (wholeErr == nil) != (splitErr == nil) {
			t.Fatalf("whole: %q, %v; split: %q, %v", whole, wholeErr, split, splitErr)
		}
		for _, request := range whole {
			if len(request) == 0 || len(request) > small.Args || len(strings.Join(request, "")) > small.Bytes {
				t.Fatalf("%q is out of bounds", request)
			}
			if again, err := parse(string(encode(request...)), 5, large); err != nil || !reflect.DeepEqual(again, [][]string{request}) {
				t.Fatalf("%q came back as %q, %v", request, again, err)
			}
		}
	})
}

// BenchmarkPipeline shows what redcon's reader would add behind the guard, for
// a pipeline of 16 HGETs.
func BenchmarkPipeline(b *testing.B) {
	const depth = 16
	input := bytes.Repeat(encode("HGET", "k:000000012345", "f"), depth)
	run := func(after func()) func(*testing.B) {
		return func(b *testing.B) {
			b.ReportAllocs()
			var p Parser
			for b.Loop() {
				if err := feed(&p, input, len(input), large, func([][]byte) {}); err != nil {
					b.Fatal(err)
				}
				after()
			}
		}
	}
	b.Run("guard", run(func() {}))
	source := bytes.NewReader(nil)
	reader := redcon.NewReader(source)
	b.Run("guard+redcon", run(func() {
		source.Reset(input)
		for n := 0; n < depth; {
			commands, err := reader.ReadCommands()
			if err != nil {
				panic(err)
			}
			n += len(commands)
		}
	}))
}
