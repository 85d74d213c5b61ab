package lua

import (
	"crypto/sha1"
	"encoding/hex"
	"io"
	"strings"

	"hashkeep/internal/lua/number"
	"hashkeep/internal/lua/vm"
)

// The version of Redis whose scripts these are.
const (
	RedisVersion       = "7.4.1"
	redisVersionNumber = 0x07_04_01
)

const (
	maxLogBytes    = 1 << 10
	maxLogMessages = 1000

	replicateAll = 3
)

func (e *engine) redisTable(t *vm.Thread) *vm.Table {
	table := vm.Library{
		"call":          func(t *vm.Thread) int { return e.callCommand(t, true) },
		"pcall":         func(t *vm.Thread) int { return e.callCommand(t, false) },
		"acl_check_cmd": e.checkCommand,
		"log":           e.log,
		"setresp":       e.setProtocol,
		"set_repl":      setReplication,
		"sha1hex":       sha1Hex,
		"error_reply": replyFrom(func(t *vm.Thread, text string) vm.Value {
			return errorTable(t, "-"+strings.TrimPrefix(clip(text), "-"))
		}),
		"status_reply": replyFrom(func(t *vm.Thread, _ string) vm.Value { return wrap(t, okField, t.Arg(1)) }),
		// Effects are always what is replicated, and there is never a debugger.
		"replicate_commands": func(t *vm.Thread) int { return t.Return(vm.Bool(true)) },
		"breakpoint":         func(t *vm.Thread) int { return t.Return(vm.Bool(false)) },
		"debug":              func(*vm.Thread) int { return 0 },
	}.Table(t)
	for level, name := range []string{"LOG_DEBUG", "LOG_VERBOSE", "LOG_NOTICE", "LOG_WARNING"} {
		table.SetField(t, name, vm.Int(level))
	}
	for flags, name := range []string{"REPL_NONE", "REPL_AOF", "REPL_REPLICA", "REPL_ALL"} {
		table.SetField(t, name, vm.Int(flags))
	}
	table.SetField(t, "REPL_SLAVE", vm.Int(2))
	table.SetField(t, "REDIS_VERSION", vm.Constant(RedisVersion))
	table.SetField(t, "REDIS_VERSION_NUM", vm.Int(redisVersionNumber))
	return table
}

func replyFrom(build func(t *vm.Thread, text string) vm.Value) vm.Native {
	return func(t *vm.Thread) int {
		text, ok := t.Arg(1).Str()
		if !ok || t.NArgs() != 1 {
			return t.Return(errorTable(t, "wrong number or type of arguments"))
		}
		return t.Return(build(t, text))
	}
}

// looseInt reads an argument as Redis does here: what is no number is 0.
func looseInt(t *vm.Thread, i int) int64 {
	f, _ := t.ToNumber(t.Arg(i))
	return number.Int(f)
}

func (e *engine) log(t *vm.Thread) int {
	if t.NArgs() < 2 {
		raise(t, "redis.log() requires two arguments or more.")
	}
	if _, ok := t.ToNumber(t.Arg(1)); !ok {
		raise(t, "First argument must be a number (log level).")
	}
	level := LogLevel(looseInt(t, 1))
	if level < LogDebug || level > LogWarning {
		raise(t, "Invalid debug level.")
	}
	if e.logged++; e.call.Log == nil || e.logged > maxLogMessages {
		return 0
	}
	var message []byte
	for i := 2; i <= t.NArgs() && len(message) < maxLogBytes; i++ {
		if text, ok := t.Arg(i).Text(); ok {
			if i > 2 {
				message = append(message, ' ')
			}
			message = append(message, text[:min(len(text), maxLogBytes-len(message))]...)
		}
	}
	e.call.Log(level, string(message))
	t.Check()
	return 0
}

func (e *engine) setProtocol(t *vm.Thread) int {
	if t.NArgs() != 1 {
		raise(t, "redis.setresp() requires one argument.")
	}
	version := looseInt(t, 1)
	if version != 2 && version != 3 {
		raise(t, "RESP version must be 2 or 3.")
	}
	e.resp3 = version == 3
	return 0
}

// setReplication checks its argument. Every write is replicated whatever that
// is, because replicas may not differ.
func setReplication(t *vm.Thread) int {
	if t.NArgs() != 1 {
		raise(t, "redis.set_repl() requires one argument.")
	}
	if looseInt(t, 1)&^replicateAll != 0 {
		raise(t, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	return 0
}

func sha1Hex(t *vm.Thread) int {
	if t.NArgs() != 1 {
		raise(t, "wrong number of arguments")
	}
	hash := sha1.New()
	for text, _ := t.Arg(1).Text(); text != ""; {
		n, _ := io.WriteString(hash, text[:min(len(text), vm.Step)])
		t.Spend(n)
		text = text[n:]
	}
	return t.Return(t.NewString(hex.EncodeToString(hash.Sum(nil))))
}
