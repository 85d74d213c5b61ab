package differential

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// templates has each command that Redis 7.0 shares with Hashkeep's state
// machine. A word in lower case is replaced; see expand.
var templates = strings.FieldsFunc(`
HSET key field value; HSET key field value field value; HSET key field value; HMSET key field value field value
HSET key many; HSETNX key field value; HDEL key field; HDEL key field field field; HINCRBY key field int
HINCRBYFLOAT key field float; HINCRBYFLOAT key field float; HGET key field; HMGET key field field; HGETALL key
HKEYS key; HVALS key; HLEN key; HEXISTS key field; HSTRLEN key field; HSCAN key 0 COUNT 1000
HSCAN key 0 MATCH pattern COUNT 1000; HRANDFIELD key; HRANDFIELD key int; HRANDFIELD key int WITHVALUES
SET key value; SET key value option; SET key value option option; SET key value option option option; SETNX key value
SETEX key seconds value; PSETEX key millis value; GET key; GETSET key value; GETDEL key; GETEX key; GETEX key option
MGET key key key; MSET key value key value; MSETNX key value key value; INCR key; DECR key; INCRBY key int
DECRBY key int; INCRBYFLOAT key float; APPEND key value; STRLEN key; GETRANGE key int int; SUBSTR key int int
DEL key; DEL key key; UNLINK key key; EXISTS key key; TOUCH key key; TYPE key; RENAME key key; RENAMENX key key
COPY key key; COPY key key REPLACE; COPY key key DB db; COPY key key DB int REPLACE; KEYS pattern; KEYS *; RANDOMKEY
SCAN 0 COUNT 1000; SCAN 0 MATCH pattern COUNT 1000; SCAN 0 COUNT 1000 TYPE type; SCAN int
EXPIRE key seconds; EXPIRE key seconds when; PEXPIRE key millis when when; EXPIRE key int; EXPIREAT key date when
PEXPIREAT key datems; PEXPIREAT key int when; TTL key; PTTL key; EXPIRETIME key; PEXPIRETIME key; PERSIST key
PUBLISH key value; SPUBLISH key value; DBSIZE; MEMORY USAGE key; MEMORY USAGE key SAMPLES int; SELECT db; PING; PING value; ECHO value; NOSUCH value value
`+bitTemplates+setTemplates+sortedSetTemplates+listTemplates+streamTemplates, func(c rune) bool { return c == ';' || c == '\n' })

var choices = map[string][]string{
	"key":   {"a", "b", "c", "ab", "b:1", "B", "", "k\x00\xff\r\n", "[a]"},
	"field": {"f", "g", "h", "fg", "", "*", "\x00"},
	"text":  {"", "v", "some text", " 1", "1 ", "\r\n", "é\x00", "nx", "007", "+5", "-0", "-"},
	"int": {
		"0", "1", "-1", "2", "-3", "17", "150", "-200", "2147483648", "4611686018427387904",
		"9223372036854775807", "-9223372036854775808", "9223372036854775808", "9223372036854775800",
	},
	"oddfloat": {
		"inf", "-Infinity", "nan", "1e", ".", "5.", "-.5", "+1e+3", "0x1p4", "0X.8", "0x", "1e5000", "1e-5000", "1e-4940",
		"1e4932", "1.2e4932", "1_0", "1e1.5", "--1", "-0.0", "1e-17", "5e-18", "1.5e-17", "0x1p-18", "1\x00",
	},
	"when": {"NX", "XX", "GT", "LT", "gt"},
	"db":   {"0", "0", "0", "1", "15", "16", "-1"},
	"type": {"hash", "string", "HASH", "list", "set", "zset"},
	"word": {"NX", "GET", "EX", "COUNT", "MATCH", "WITHVALUES", "REPLACE", "DB", "ASYNC", "SYNC", "PERSIST", "what"},
}

type generator struct {
	*rand.Rand
	times  int // the relative times made so far
	lastID int // the milliseconds of the newest ID
}

func (g *generator) oneOf(options ...string) string { return options[g.IntN(len(options))] }

// pipeline returns some commands, often with parts of a transaction.
func (g *generator) pipeline() (commands [][]string) {
	for range 1 + g.IntN(24) {
		template := g.oneOf(templates...)
		switch n := g.IntN(200); {
		case n == 0:
			template = g.oneOf("FLUSHDB", "FLUSHALL", "FLUSHDB ASYNC", "FLUSHALL SYNC")
		case n < 30:
			template = g.oneOf("WATCH key", "WATCH key key", "MULTI", "MULTI", "EXEC", "EXEC", "EXEC", "EXEC", "DISCARD", "UNWATCH")
		}
		commands = append(commands, withConsumer(g.command(template))...)
	}
	return commands
}

func (g *generator) command(template string) []string {
	for {
		var args []string
		for _, word := range strings.Fields(template) {
			args = append(args, g.expand(word)...)
		}
		if g.IntN(8) == 0 {
			args = g.spoil(args)
		}
		if g.IntN(8) == 0 {
			args[0] = strings.ToLower(args[0])
		}
		if decidable(args) {
			return args
		}
	}
}

// spoil drops, adds or replaces an argument.
func (g *generator) spoil(args []string) []string {
	i := 1 + g.IntN(len(args))
	if i < len(args) && g.IntN(3) > 0 {
		if args = slices.Delete(args, i, i+1); g.IntN(3) == 0 {
			return args
		}
	}
	return slices.Insert(args, i, g.expand(g.oneOf("word", "text", "int", "oddfloat"))...)
}

// Relative times are multiples of timeStep seconds and all different, so that
// nothing expires during a run, and no order of two deadlines is left to chance.
const timeStep = 7919

func (g *generator) expand(word string) []string {
	switch word {
	case "value":
		return g.expand(g.oneOf("text", "int", "int", "float"))
	case "float":
		if g.IntN(4) == 0 {
			return g.expand("oddfloat")
		}
		return []string{strconv.FormatFloat(g.NormFloat64()*math.Pow10(g.IntN(30)-12), g.oneOf("e", "f")[0], g.IntN(22), 64)}
	case "pattern":
		for word = ""; g.IntN(4) > 0; {
			word += g.oneOf("*", "*", "?", "a", "b", "f", "g", "1", "[", "[", "]", "]", "^", "-", `\`, "\xff")
		}
	case "seconds", "millis":
		g.times++
		n := timeStep * (1 + g.IntN(4)<<24 + g.times)
		return []string{strconv.Itoa(n) + map[string]string{"millis": "000"}[word]}
	case "date":
		word = strconv.Itoa(4102444800 + g.IntN(3)*1000)
	case "datems":
		word = strconv.Itoa(4102444800000 + g.IntN(4)*499)
	case "option":
		return g.command(g.oneOf("NX", "XX", "GET", "KEEPTTL", "PERSIST", "EX seconds", "PX millis", "EXAT date", "PXAT datems"))
	case "many":
		var pairs []string
		for i := range 150 {
			pairs = append(pairs, fmt.Sprint("f", i), strconv.Itoa(i))
		}
		return pairs
	}
	if words := g.expandBits(word); words != nil {
		return words
	}
	if words := g.expandStream(word); words != nil {
		return words
	}
	if words := g.expandSet(word); words != nil {
		return words
	}
	if words := g.expandList(word); words != nil {
		return words
	}
	if words := g.expandSorted(word); words != nil {
		return words
	}
	if options, ok := choices[word]; ok {
		word = g.oneOf(options...)
	}
	return []string{word}
}

// decidable rules out the few commands to which there is no one right reply.
func decidable(args []string) bool {
	name := strings.ToUpper(args[0])
	for i := 1; i < len(args); i++ {
		n, err := strconv.ParseInt(args[i], 10, 64)
		before := strings.ToUpper(args[i-1])
		relative := before == "EX" || before == "PX" || i == 2 && slices.Contains([]string{"EXPIRE", "PEXPIRE", "SETEX", "PSETEX"}, name)
		switch {
		case err != nil:
		case relative && n > 0 && n%timeStep != 0 && n < math.MaxInt64-10:
			return false // might expire during the run
		case name == "SET" && (before == "EXAT" || before == "PXAT") && n > 0 && n < 4e12 && (n < 4e9 || before == "PXAT"):
			return false // Redis counts the expired key until it notices
		case (before == "PXAT" || name == "PEXPIREAT") && n > 1<<62:
			return false // Redis overflows when it rounds this deadline
		case (name == "HRANDFIELD" || name == "ZRANDMEMBER") && n < -1000 && n != math.MinInt64:
			return false // fills the memory
		}
	}
	if !decidableBits(name, args) || !decidableSet(name, args) || !decidableSorted(name, args) || !decidableList(name, args) || !decidableStream(name, args) {
		return false
	}
	// Hashkeep has fewer subcommands of MEMORY.
	return name != "MEMORY" || len(args) < 2 || args[1] == "USAGE"
}
