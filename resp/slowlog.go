package resp

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/guard"
)

func slowlogCommands() []entry {
	const group, flags = "server", sessionFlags | command.Admin
	return []entry{
		{Spec: command.Spec{Name: "slowlog", Arity: -2, Group: group, Summary: "Shows this node's slow commands."}},
		{run: (*conn).slowlogGet, Spec: command.Spec{
			Name: "slowlog|get", Arity: -2, Flags: flags, Group: group, Syntax: "[count]",
			Summary: "Returns the latest slow commands, newest first."}},
		{run: (*conn).slowlogLen, Spec: command.Spec{
			Name: "slowlog|len", Arity: 2, Flags: flags, Group: group,
			Summary: "Counts the slow commands that are kept."}},
		{run: (*conn).slowlogReset, Spec: command.Spec{
			Name: "slowlog|reset", Arity: 2, Flags: flags, Group: group,
			Summary: "Forgets the slow commands."}},
		{Spec: command.Spec{Name: "latency", Arity: -2, Group: group, Summary: "Shows this node's latency."}},
		{run: (*conn).latencyHistogram, Spec: command.Spec{
			Name: "latency|histogram", Arity: -2, Flags: flags, Group: group, Syntax: "[command ...]",
			Summary: "Returns how long commands took, as cumulative counts by microseconds."}},
		{run: (*conn).latencyLatest, Spec: command.Spec{
			Name: "latency|latest", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns no events, as Redis does with its latency monitor off."}},
	}
}

const (
	maxSlowArgs     = 32
	maxSlowArgBytes = 128
	maxSlowPerBatch = 8 // so that one pipeline does not wipe the log
)

type slowCommand struct {
	id, unixTime int64
	took         time.Duration
	args         []string
	addr, name   string
}

type slowlog struct {
	limit    int
	mu       sync.Mutex
	nextID   int64
	commands []slowCommand // oldest first
}

func (l *slowlog) add(c slowCommand) {
	l.mu.Lock()
	defer l.mu.Unlock()
	c.id = l.nextID
	l.nextID++
	l.commands = append(l.commands[max(len(l.commands)+1-l.limit, 0):], c)
}

func (l *slowlog) all() []slowCommand {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.commands)
}

func (s *Server) isSlow(took time.Duration) bool {
	return s.cfg.SlowlogThreshold >= 0 && took >= s.cfg.SlowlogThreshold
}

// logSlowBatch logs the batch's first commands, each with the batch's time.
func (c *conn) logSlowBatch(took time.Duration) {
	var op batch.Op
	ops := codec.NewReader(c.batch.ops)
	for logged := 0; logged < maxSlowPerBatch && ops.Len() > 0; {
		if op.Decode(&ops); op.Kind == batch.Command {
			c.logSlow(c.srv.table.find(op.Args[0]), op.Args, took)
			logged++
		}
	}
}

func (c *conn) logSlow(e *entry, args [][]byte, took time.Duration) {
	shown := make([]string, min(len(args), maxSlowArgs))
	for i := range shown {
		switch arg := args[i]; {
		case i == maxSlowArgs-1 && len(args) > maxSlowArgs:
			shown[i] = fmt.Sprintf("... (%d more arguments)", len(args)-i)
		case i > 0 && e.secret:
			shown[i] = "(redacted)"
		case len(arg) > maxSlowArgBytes:
			shown[i] = fmt.Sprintf("%s... (%d more bytes)", arg[:maxSlowArgBytes], len(arg)-maxSlowArgBytes)
		default:
			shown[i] = string(arg)
		}
	}
	c.srv.slowlog.add(slowCommand{
		unixTime: c.srv.cfg.Clock.Now().Unix(), took: took, args: shown, addr: c.sock.RemoteAddr().String(), name: c.profile.name,
	})
}

func (c *conn) slowlogGet(args [][]byte) {
	count, ok := int64(10), true
	if len(args) > 3 {
		c.out.Error("ERR unknown subcommand or wrong number of arguments for '" + string(args[1]) + "'. Try SLOWLOG HELP.")
		return
	}
	if len(args) == 3 {
		count, ok = guard.ParseInt(args[2])
	}
	if !ok || count < -1 {
		c.out.Error("ERR count should be greater than or equal to -1")
		return
	}
	commands := c.srv.slowlog.all()
	slices.Reverse(commands)
	if count >= 0 && count < int64(len(commands)) {
		commands = commands[:count]
	}
	c.out.Array(len(commands))
	for _, slow := range commands {
		c.out.Array(6)
		c.out.Int(slow.id)
		c.out.Int(slow.unixTime)
		c.out.Int(slow.took.Microseconds())
		c.out.Array(len(slow.args))
		c.out.String(slow.args...)
		c.out.String(slow.addr, slow.name)
	}
}

func (c *conn) slowlogLen([][]byte) { c.out.Int(int64(len(c.srv.slowlog.all()))) }

func (c *conn) slowlogReset([][]byte) {
	l := &c.srv.slowlog
	l.mu.Lock()
	defer l.mu.Unlock()
	l.commands = nil
	c.out.OK()
}

func (c *conn) latencyLatest([][]byte) { c.out.Array(0) }

func (c *conn) latencyHistogram(args [][]byte) {
	entries := c.srv.table.all
	if len(args) > 2 {
		entries = nil
		for _, e := range c.srv.table.named(args[2:]) {
			entries = append(append(entries, e), e.subs...)
		}
	}
	entries = slices.DeleteFunc(slices.Clone(entries), func(e *entry) bool { return c.srv.stats.of(e).calls == 0 })
	c.out.Map(len(entries))
	for _, e := range entries {
		t := c.srv.stats.of(e)
		c.out.String(e.Name)
		c.out.Map(2)
		c.out.String("calls")
		c.out.Int(int64(t.calls))
		c.out.String("histogram_usec")
		c.out.Map(len(slices.DeleteFunc(slices.Clone(t.latency[:]), func(n uint64) bool { return n == 0 })))
		var sum uint64
		for i, n := range t.latency {
			if sum += n; n > 0 {
				c.out.Int(1 << i)
				c.out.Int(int64(sum))
			}
		}
	}
}
