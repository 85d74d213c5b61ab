package script

import (
	"context"
	"crypto/sha1"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"runtime"
	"strings"
	"time"

	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/command"
	"hashkeep/internal/lua"
)

const errNoScript = "NOSCRIPT No matching script. Please use EVAL."

func (r *Runner) errSlowTransaction() string {
	return fmt.Sprintf("ERR The scripts of this transaction ran for longer than one and a half times --script-timeout (%v), "+
		"and this one's writes were dropped.", r.timeout)
}

// compile answers the error if there is one.
func (r *Runner) compile(name keyspace.ScriptName, body []byte) *lua.Script {
	s, err := r.compiled.get(name, body)
	if err != nil {
		r.outer.Fail(err.Error())
	}
	return s
}

func (r *Runner) load(body []byte) {
	x := r.outer
	if s := r.compile(sha1.Sum(body), body); s != nil {
		x.StoreScript(body, keyspace.FromLoad)
		r.change(effectLoaded, 0, [][]byte{body})
		x.Raw(fmt.Appendf(nil, "$%d\r\n%s\r\n", len(s.SHA1()), s.SHA1()))
	}
}

// eval runs EVAL, EVALSHA or their read-only forms.
func (r *Runner) eval(spec *command.Spec, args [][]byte) {
	x, bySHA := r.outer, strings.HasPrefix(spec.Name, "evalsha")
	if bySHA && len(args[1]) != 2*sha1.Size {
		x.Fail(errNoScript)
		return
	}
	count, ok := x.IntArg(args[2])
	switch rest := args[3:]; {
	case !ok:
	case count > int64(len(rest)):
		x.Fail("ERR Number of keys can't be greater than number of args")
	case count < 0:
		x.Fail("ERR Number of keys can't be negative")
	default:
		if s := r.find(args[1], bySHA); s != nil {
			r.start(s, spec.Flags&command.ReadOnly != 0, rest[:count], rest[count:])
		}
	}
}

// find returns the script that arg is or names, or answers the error.
func (r *Runner) find(arg []byte, bySHA bool) *lua.Script {
	x := r.outer
	if bySHA {
		name, valid := commands.ParseScriptName(arg)
		if body, stored := x.Script(name); valid && stored {
			return r.compile(name, body)
		}
		x.Fail(errNoScript)
		return nil
	}
	name := sha1.Sum(arg)
	s := r.compile(name, arg)
	if _, stored := x.Script(name); s != nil && !stored {
		x.StoreScript(arg, keyspace.FromEval)
		r.change(effectEval, 0, [][]byte{arg})
	}
	return s
}

// start runs a script if its flags allow that.
func (r *Runner) start(s *lua.Script, readOnly bool, keys, args [][]byte) {
	x, flags := r.outer, s.Flags()
	mayWrite := flags.Has(lua.Shebang) && !flags.Has(lua.NoWrites)
	full := x.OutOfMemory() && !flags.Has(lua.AllowOOM)
	switch {
	case mayWrite && full:
		x.Fail(commands.ErrOOM)
	case mayWrite && readOnly:
		x.Fail("ERR Can not execute a script with write flag using *_ro command.")
	default:
		if r.inner.MaxMemory = x.MaxMemory; flags.Has(lua.AllowOOM) {
			r.inner.MaxMemory = 0 // for the commands that check it themselves
		}
		r.host.begin(readOnly || flags.Has(lua.NoWrites), full)
		r.run(s, keys, args)
		r.host.end()
	}
}

func (r *Runner) run(s *lua.Script, keys, args [][]byte) {
	x, h := r.outer, &r.host
	budget := lua.Budget{Time: max(min(r.timeout, time.Until(r.deadline())), 1), Memory: r.memory, Reply: min(r.memory, r.StepBytes())}
	h.until = time.Now().Add(budget.Time)
	r.stop.Store(false)
	if r.closed.Load() {
		r.stop.Store(true)
	}
	r.state.Store(running)
	reply, outcome := s.Run(r.reply[:0], lua.Call{
		Keys: keys, Args: args, RESP3: x.RESP3, Seed: rand.Uint32(), Budget: budget, Host: h, ReplyRoom: h.roomForReply, Kill: &r.stop, Log: h.logger,
	})
	if cap(reply) <= keptBytes {
		r.reply = reply
	}
	if r.state.Swap(idle) == killed {
		for !r.stop.Load() {
			runtime.Gosched() // Kill is about to set it, which must not hit the next script
		}
		if outcome != lua.Stopped { // it ended first, but Kill has said that it was stopped
			h.problem = "ERR Script killed by user with SCRIPT KILL..."
		}
	}
	switch {
	case h.problem != "":
	case outcome == lua.Stopped && budget.Time < r.timeout && time.Now().After(r.deadline()):
		h.problem = r.errSlowTransaction()
	case len(reply) > max(x.Room(), maxErrorBytes):
		h.problem = "ERR Script's reply would exceed --max-reply-bytes, and its writes were dropped."
	}
	if h.problem != "" || outcome == lua.Stopped {
		r.undo(h.start)
		r.step.stored, r.step.wrote = h.stored, h.wrote
	}
	mark := x.Mark()
	switch {
	case h.problem != "":
		x.Fail(h.problem)
	case mark == 0 && cap(reply) > keptBytes:
		x.Buf = reply // a copy would come on top of the fork and the effects
	default:
		x.Raw(reply)
	}
	if h.problem != "" || outcome == lua.Stopped {
		r.report(x.Buf[mark:])
	}
}

// maxErrorBytes is the size up to which a reply is given even if there is no
// room, as any command's error is.
const maxErrorBytes = 512

func (r *Runner) logMessage(level lua.LogLevel, message string) {
	levels := [...]slog.Level{lua.LogDebug: slog.LevelDebug, lua.LogVerbose: slog.LevelDebug, lua.LogNotice: slog.LevelInfo, lua.LogWarning: slog.LevelWarn}
	r.log.Log(context.Background(), levels[level], "a script says", "text", message)
}
