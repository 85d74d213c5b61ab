package luatest

import (
	"strings"

	"github.com/tidwall/redcon"

	"hashkeep/internal/lua"
)

// Fixture makes a real Redis answer as [Host] does.
var Fixture = [][]string{{"set", "text", "abc"}, {"hset", "hash", "f", "v"}, {"sadd", "set", "m"}, {"zadd", "sorted", "1.5", "m"}}

// Keys and Args are what each case is called with.
var (
	Keys = []string{"text", "hash"}
	Args = []string{"10", "", "a\x00b"}
)

// replies has each command's reply in RESP2 and, if that differs, in RESP3.
var replies = map[string][]string{
	"ping":            {"+PONG\r\n"},
	"get text":        {"$3\r\nabc\r\n"},
	"get none":        {"$-1\r\n", "_\r\n"},
	"strlen text":     {":3\r\n"},
	"ttl none":        {":-2\r\n"},
	"incr text":       {"-ERR value is not an integer or out of range\r\n"},
	"get hash":        {"-WRONGTYPE Operation against a key holding the wrong kind of value\r\n"},
	"mget none text":  {"*2\r\n$-1\r\n$3\r\nabc\r\n", "*2\r\n_\r\n$3\r\nabc\r\n"},
	"lpop none 1":     {"*-1\r\n", "_\r\n"},
	"hgetall hash":    {"*2\r\n$1\r\nf\r\n$1\r\nv\r\n", "%1\r\n$1\r\nf\r\n$1\r\nv\r\n"},
	"hgetall none":    {"*0\r\n", "%0\r\n"},
	"smembers set":    {"*1\r\n$1\r\nm\r\n", "~1\r\n$1\r\nm\r\n"},
	"zscore sorted m": {"$3\r\n1.5\r\n", ",1.5\r\n"},
	"hscan hash 0":    {"*2\r\n$1\r\n0\r\n*2\r\n$1\r\nf\r\n$1\r\nv\r\n"},
	"info none":       {"$0\r\n\r\n", "=4\r\ntxt:\r\n"},
}

// Host answers ECHO, and a few commands on the data of [Fixture].
type Host struct{}

// Call implements [lua.Host].
func (Host) Call(dst []byte, args [][]byte, resp3 bool) []byte {
	if string(args[0]) == "echo" && len(args) == 2 {
		return redcon.AppendBulk(dst, args[1])
	}
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = string(arg)
	}
	reply := replies[strings.Join(words, " ")]
	switch {
	case reply == nil:
		return redcon.AppendError(dst, "ERR Unknown Redis command called from script")
	case resp3:
		return append(dst, reply[len(reply)-1]...)
	}
	return append(dst, reply[0]...)
}

// Allowed implements [lua.Host].
func (Host) Allowed(args [][]byte) (known, allowed bool) { return string(args[0]) == "get", true }

// Run compiles and runs a case's script, and returns its reply.
func Run(script string, resp3 bool) string {
	compiled, err := lua.Compile([]byte(script))
	if err != nil {
		return "-" + err.Error() + "\r\n"
	}
	call := lua.Call{Host: Host{}, RESP3: resp3, Budget: lua.Budget{Time: 60 * lua.DefaultTime}}
	for _, key := range Keys {
		call.Keys = append(call.Keys, []byte(key))
	}
	for _, arg := range Args {
		call.Args = append(call.Args, []byte(arg))
	}
	reply, _ := compiled.Run(nil, call)
	return Anonymous(string(reply), script)
}
