package fsm

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	"hashkeep/internal/command"
)

// greedy makes up costly uses of any command, from the syntax in its row.
type greedy struct {
	*rand.Rand
	keys []string // those that suit the command
}

const greedyElements = 6000

// largeKeys are the keys of newLargeReplica by group. Reading any of the first
// two of a group whole, or combining them, is more than an entry allows.
var largeKeys = map[string][]string{
	"string":      {"text", "text2", "line", "none"},
	"bitmap":      {"text", "text2", "line", "none"},
	"hyperloglog": {"sparse", "dense", "none"},
	"hash":        {"hash", "lapsed"},
	"list":        {"list", "list2"},
	"set":         {"set", "set2"},
	"stream":      {"stream", "stream2"},
	"sorted-set":  {"zset", "zset2"},
}

// newLargeReplica has those keys. Most fields of "lapsed", and most keys, have just expired.
// Index "0" covers them all.
func newLargeReplica(r *replica) *replica {
	r.do("SET text %s", strings.Repeat("x", allowance+1))
	r.do("SET line %s", strings.Repeat("ab", 1000))
	r.do("SETBIT text 9 1")
	r.fill(1500, "PFADD sparse %d")
	r.fill(2000, "PFADD dense %d")
	r.do("SET %s 1", strings.Repeat("a", 20_000))
	r.fill(greedyElements, "HSET hash m%d "+strings.Repeat("v", 700))
	r.do("HSET hash 1 %s", strings.Repeat("v", 100_000))
	r.fill(greedyElements, "HSETEX lapsed PX 10 FIELDS 1 m%d v")
	r.do("HSET lapsed 1 1")
	r.fill(greedyElements, "SET key%d v PX 10")
	r.fill(greedyElements, "RPUSH list m%d"+strings.Repeat(" 1", 50))
	r.fill(2*greedyElements, "SADD set m%d")
	r.fill(greedyElements, "ZADD zset %[1]d m%[1]d")
	r.fill(2*greedyElements, "XADD stream 1-* "+strings.Repeat("f", 400)+" %d")
	r.do("XGROUP CREATE stream all 0")
	r.do("XGROUP CREATE stream taken 0")
	r.do("XREADGROUP GROUP taken owner STREAMS stream >")
	for _, name := range []string{"text", "list", "set", "zset", "stream"} {
		r.expect(fmt.Sprintf("COPY %[1]s %[1]s2", name), ":1")
	}
	r.expect("FT.CREATE 0 SCHEMA 1 TAG m1 TAG", "+OK")
	r.settle()
	r.now += 10
	return r
}

var (
	syntaxToken = regexp.MustCompile(`[\[\]]|\.\.\.|[^\s\[\]]+`)
	extremes    = []string{"0", "1", "-1", "2", "5000", "-5000", "3000000", "40000000", "-40000000", "536000000", "9223372036854775807", "-9223372036854775807"}
)

func (g *greedy) pick(from ...string) string { return from[g.IntN(len(from))] }

func (g *greedy) command(spec *command.Spec) []string {
	if g.keys = largeKeys[spec.Group]; g.keys == nil {
		g.keys = []string{"text", "hash", "lapsed", "list", "set", "zset", "stream", "none"}
	}
	args, _ := g.expand(syntaxToken.FindAllString(spec.Syntax, -1))
	for i, arg := range args { // a count of keys or fields stands before them
		if arg == "numkeys" || arg == "numfields" {
			rest := args[i+1:]
			n := slices.IndexFunc(append(slices.Clone(rest), "END"), func(s string) bool { return s[0] >= 'A' && s[0] <= 'Z' })
			if strings.Contains(spec.Syntax, "numfields field value") || strings.Contains(spec.Syntax, "numkeys key value") {
				n /= 2
			}
			args[i] = fmt.Sprint(n)
		}
	}
	return append(strings.Split(spec.Name, "|"), args...)
}

// expand makes arguments of the tokens up to a closing bracket, and returns those behind it.
func (g *greedy) expand(tokens []string) (args, rest []string) {
	for len(tokens) > 0 {
		token := tokens[0]
		switch tokens = tokens[1:]; token {
		case "]":
			return args, tokens
		case "...":
			args = slices.Repeat(args, []int{1, 3, 60}[g.IntN(3)])
		case "[":
			var optional []string
			if optional, tokens = g.expand(tokens); g.IntN(2) == 0 {
				args = append(args, optional...)
			}
		default:
			// In "EX seconds|PX milliseconds", the first choice stands for all.
			if choices := strings.Split(token, "|"); token == strings.ToUpper(token) {
				args = append(args, g.pick(choices...))
			} else if args = append(args, g.value(choices[0])); len(choices) > 1 {
				for len(tokens) > 0 && tokens[0] != "]" {
					tokens = tokens[1:]
				}
			}
		}
	}
	return args, nil
}

func (g *greedy) value(name string) string {
	switch strings.TrimRight(name, "12") {
	case "numkeys", "numfields":
		return name
	case "key", "source", "destination", "newkey":
		return g.pick(g.keys...)
	case "pattern":
		return g.pick("*", "*"+strings.Repeat("a", 60)+"b", strings.Repeat("*?", 30)+"!")
	case "field", "member", "element", "pivot", "value":
		return g.pick("1", "m1", "m5999", "absent")
	case "min", "start":
		return g.pick("0", "1", "-inf", "-", "[m", "-1")
	case "max", "stop", "end":
		return g.pick("-1", "-2", "5000", "+inf", "+", "(z")
	case "cursor", "timeout", "index", "db", "destination-db":
		return g.pick("0", "1")
	case "encoding":
		return g.pick("u1", "i64")
	case "group":
		return g.pick("all", "taken", "taken", "new")
	case "consumer":
		return g.pick("owner", "owner", "other")
	case "id":
		return g.pick("0", "1-1", "1-5999", ">")
	case "min-idle-time":
		return g.pick("0", "5000")
	case "increment":
		return g.pick("1", "1e4900")
	case "query":
		return g.pick("*", "-@m1:{*a*}")
	case "script":
		return "return 1"
	}
	return g.pick(extremes...)
}
