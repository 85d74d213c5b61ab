package lua

import (
	"math"

	"hashkeep/internal/chunked"
	"hashkeep/internal/double"
	"hashkeep/internal/lua/vm"
)

const (
	// keptBuffer is how much of each buffer an engine keeps between commands.
	keptBuffer = 16 << 10
	sliceSize  = 24
)

// A command has the buffers for one call of the host.
type command struct {
	args  [][]byte
	bytes []byte // that args point into
	reply []byte
}

func (c *command) trim() {
	if cap(c.bytes) > keptBuffer || cap(c.reply) > keptBuffer || cap(c.args) > keptBuffer/sliceSize {
		*c = command{}
	}
}

// gather fills args from a Native's arguments, or says what is wrong with them.
func (c *command) gather(t *vm.Thread) (problem string) {
	n, size := t.NArgs(), 0
	if n == 0 {
		return "Please specify at least one argument for this redis lib call"
	}
	for _, arg := range t.Top(n) {
		if s, ok := arg.Str(); ok {
			size += len(s)
		} else if _, ok := arg.Number(); ok {
			size += double.MaxText
		} else {
			return "Lua redis lib command arguments must be strings or integers"
		}
	}
	if size > cap(c.bytes) {
		t.Charge(size)
		c.bytes = make([]byte, 0, size)
	}
	if n > cap(c.args) {
		t.Charge(n * sliceSize)
		c.args = make([][]byte, 0, n)
	}
	clear(c.args)
	c.args, c.bytes = c.args[:0], c.bytes[:0]
	for _, arg := range t.Top(n) {
		t.Spend(4)
		start := len(c.bytes)
		if f, ok := arg.Number(); ok {
			c.bytes = appendArgument(c.bytes, f)
		} else {
			s, _ := arg.Str()
			c.bytes = chunked.Append(c.bytes, s)
		}
		c.args = append(c.args, c.bytes[start:len(c.bytes):len(c.bytes)])
	}
	return ""
}

// appendArgument writes f as Redis 7.4 does in a command: as a score, but with no sign on a zero.
func appendArgument(dst []byte, f float64) []byte {
	switch {
	case f == 0:
		return append(dst, '0')
	case math.IsNaN(f) && math.Signbit(f):
		return append(dst, "-nan"...)
	case math.IsNaN(f):
		return append(dst, "nan"...)
	}
	return double.Append(dst, f)
}

// callCommand is redis.call, or redis.pcall if errors are not to be raised.
func (e *engine) callCommand(t *vm.Thread, raises bool) int {
	c, failed := &e.command, true
	if problem := c.gather(t); problem != "" {
		t.Push(errorTable(t, problem))
	} else {
		c.reply = e.call.Host.Call(c.reply[:0], c.args, e.resp3)
		t.Check()
		failed = c.reply[0] == '-'
		r := replyReader{t, c.reply}
		c.trim()
		r.push()
	}
	if failed && raises {
		t.Throw(t.Pop())
	}
	return 1
}

func (e *engine) checkCommand(t *vm.Thread) int {
	if problem := e.command.gather(t); problem != "" {
		raise(t, problem)
	}
	known, allowed := e.call.Host.Allowed(e.command.args)
	if t.Check(); !known {
		raise(t, "Invalid command passed to redis.acl_check_cmd()")
	}
	return t.Return(vm.Bool(allowed))
}
