package script

import (
	"fmt"
	"strconv"
	"strings"

	"hashkeep/fsm/internal/commands"
	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/internal/lua"
)

// sessionCommand is a command that a connection answers by itself, as a script meets it.
type sessionCommand struct {
	spec *command.Spec
	run  func(h *host, args [][]byte)
}

var sessionCommands = []sessionCommand{
	{&command.Ping, onFork(ping)}, {&command.Echo, onFork(echo)}, {&command.Time, tellTime}, {&command.Select, onFork(selectDB)},
	{&command.Info, onFork(info)}, {&command.Wait, onFork(wait)}, {&command.WaitAOF, onFork(waitAOF)},
}

// onFork makes a handler of one that needs no more than a data command does.
func onFork(run func(x *commands.Context, args [][]byte)) func(*host, [][]byte) {
	return func(h *host, args [][]byte) { run(&h.inner, args) }
}

const maxNameBytes = 32

// findSessionCommand returns the zero value for a known command that a script may not call.
func findSessionCommand(name []byte) (c sessionCommand, known bool) {
	if len(name) > maxNameBytes {
		return c, false
	}
	lower := strings.ToLower(string(name))
	for _, c := range sessionCommands {
		if c.spec.Name == lower {
			return c, true
		}
	}
	return c, command.OfConnection[lower]
}

func (h *host) runSessionCommand(args [][]byte) {
	x := &h.inner
	start := x.BeginReply()
	switch c, known := findSessionCommand(args[0]); {
	case !known:
		x.Fail(errUnknown)
	case c.run == nil:
		x.Fail(errNotAllowed)
	case !c.spec.Accepts(len(args)):
		x.Fail(errArity)
	case h.denies(c.spec, args):
	default:
		c.run(h, args)
	}
	x.EndReply(start)
}

func ping(x *commands.Context, args [][]byte) {
	switch len(args) {
	case 1:
		x.Status("PONG")
	case 2:
		echo(x, args)
	default:
		x.Fail("ERR wrong number of arguments for 'ping' command")
	}
}

func echo(x *commands.Context, args [][]byte) { x.Bulk(args[1]) }

// tellTime answers a microsecond of the millisecond that the script's deadlines count from.
func tellTime(h *host, _ [][]byte) {
	var digits [20]byte
	x := &h.inner
	micros := x.Now()%1000*1000 + h.Clock.tell()
	x.Array(2)
	x.Bulk(strconv.AppendInt(digits[:0], x.Now()/1000+micros/1e6, 10))
	x.Bulk(strconv.AppendInt(digits[:0], micros%1e6, 10))
}

func selectDB(x *commands.Context, args [][]byte) {
	switch db, ok := x.IntArg(args[1]); {
	case !ok:
	case db < 0 || db >= batch.Databases:
		x.Fail("ERR DB index is out of range")
	default:
		x.Select(byte(db))
		x.OK()
	}
}

// info has the few fields that scripts look at, to learn what they may use.
func info(x *commands.Context, args [][]byte) {
	var text []string
	for _, section := range [][2]string{
		{"Server", "redis_version:" + lua.RedisVersion + "\r\nredis_mode:standalone"},
		{"Memory", fmt.Sprintf("used_memory:%d\r\nmaxmemory_policy:noeviction", x.Bytes())},
		{"Replication", "role:master\r\nconnected_slaves:0"},
		{"Cluster", "cluster_enabled:0"},
	} {
		wanted := len(args) == 1
		for _, arg := range args[1:] {
			for _, name := range []string{section[0], "all", "default", "everything"} {
				wanted = wanted || len(arg) == len(name) && strings.EqualFold(string(arg), name)
			}
		}
		if wanted {
			text = append(text, "# "+section[0]+"\r\n"+section[1]+"\r\n")
		}
	}
	if all := strings.Join(text, "\r\n"); x.RESP3 {
		x.Raw(fmt.Appendf(nil, "=%d\r\ntxt:%s\r\n", len("txt:")+len(all), all))
	} else {
		x.Bulk([]byte(all))
	}
}

// wait and waitAOF count nobody: no node has the writes of a script that is still running.
func wait(x *commands.Context, args [][]byte) {
	if allIntegers(x, args[1:]) {
		x.Integer(0)
	}
}

func waitAOF(x *commands.Context, args [][]byte) {
	if allIntegers(x, args[1:]) {
		x.Array(2)
		x.Integer(0)
		x.Integer(0)
	}
}

func allIntegers(x *commands.Context, args [][]byte) bool {
	for _, arg := range args {
		if _, ok := x.IntArg(arg); !ok {
			return false
		}
	}
	return true
}
