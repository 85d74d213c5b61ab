package script

import (
	"fmt"
	"time"

	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/reply"
	"hashkeep/internal/audience"
	"hashkeep/internal/command"
	"hashkeep/internal/lua"
)

const (
	errUnknown    = "ERR Unknown Redis command called from script"
	errArity      = "ERR Wrong number of args calling Redis command from script"
	errNotAllowed = "ERR This Redis command is not allowed from script"
	errReadOnly   = "ERR Write commands are not allowed from read-only scripts."
	errStopped    = "ERR the script was stopped"
	errNoSpare    = "OOM Script's writes need more than the part of --script-memory that fits beside the data"

	tooLargeReply = "-" + reply.ErrTooLarge + "\r\n"

	// maxRemembered bounds the reads that are remembered so as to be logged only once.
	maxRemembered = 1024
)

// host runs the commands of one script at a time.
type host struct {
	*Runner
	logger       func(lua.LogLevel, string)
	onTime       func() bool // inTime, made once
	roomForReply func() int  // replyRoom, likewise

	readOnly bool
	full     bool // the data was over its limit when the script began
	start    savepoint
	stored   int64         // the step's, when the script began
	wrote    time.Duration // likewise
	until    time.Time     // the script's deadline
	denials  int           // that it has logged
	problem  string        // why the script was stopped from here

	keys [][]byte
	read map[string]struct{} // since the last write, which may have ended their tracking
}

var _ lua.Host = (*host)(nil)

func (h *host) begin(readOnly, full bool) {
	if h.logger == nil {
		h.logger, h.onTime, h.roomForReply, h.read = h.logMessage, h.inTime, h.replyRoom, map[string]struct{}{}
	}
	h.readOnly, h.full, h.start, h.problem = readOnly, full, h.save(), ""
	h.stored, h.wrote = h.step.stored, h.step.wrote
	h.Clock.told, h.denials = false, 0
	h.inner.Select(h.outer.Selected())
}

func (h *host) end() {
	clear(h.read)
	h.keys = nil
}

// Call implements lua.Host.
func (h *host) Call(dst []byte, args [][]byte, resp3 bool) []byte {
	x := &h.inner
	x.RESP3 = resp3
	x.Renew() // the script's time bounds its effort
	x.Meter.Watch(h.onTime)
	x.Start(dst, uint64(h.memory))
	switch spec, known := commands.Resolve(args, x.Level); {
	case !known && isPubSub(args[0]):
		h.runPubSub(args)
	case !known:
		h.runSessionCommand(args)
	case spec == nil:
		x.Fail(errArity)
	case spec.Flags&(command.NoScript|command.Admin) != 0:
		x.Fail(errNotAllowed)
	case h.denies(spec, args):
	case spec.Flags&command.Write != 0:
		h.write(spec, h.rules.Scoped(spec, args))
	default:
		h.metered(x, h.rules.Scoped(spec, args), false)
		h.track(spec, args)
	}
	switch x.Meter.Stopped() {
	case meter.OverMemory:
		x.Fail(reply.ErrTooLarge)
	case meter.ByWatcher:
		x.Fail(errStopped)
	}
	out := x.Finish()
	if string(out[len(dst):]) == tooLargeReply {
		h.halt(fmt.Sprintf("ERR Script needed more memory than --script-memory (%d bytes) for one of its commands", h.memory))
	}
	return out
}

func (h *host) write(spec *command.Spec, args [][]byte) {
	x := &h.inner
	switch {
	case h.readOnly:
		x.Fail(errReadOnly)
	// As in Redis, a script that has begun to write is not cut short.
	case h.full && spec.Flags&command.DenyOOM != 0 && h.changes == h.start.changes:
		x.Fail(commands.ErrOOM)
	case spec.Rights == command.ToPublish && !h.findAudience():
		x.Fail(audience.ErrUncounted)
	case !h.mayAdd(sizeOf(args)):
		x.Fail(h.problem)
	default:
		h.record(x, spec, args, false)
		clear(h.read)
		if h.step.stored > int64(h.memory) {
			h.halt(fmt.Sprintf("ERR Script stored more than --script-memory (%d bytes)", h.memory))
		} else if h.spareLeft() < 0 {
			h.halt(errNoSpare)
		} else if h.step.wrote > h.timeout/2 {
			h.inTime()
		}
	}
}

// inTime watches a script's command, and stops the script with it.
func (h *host) inTime() bool {
	switch now := time.Now(); {
	case h.stop.Load():
	case h.slowWrites(now):
		h.halt(fmt.Sprintf("ERR Script spent longer on writes than half of --script-timeout (%v)", h.timeout))
	case now.After(h.until):
		h.halt(fmt.Sprintf("ERR Script ran for longer than --script-timeout (%v)", h.timeout))
	}
	return !h.stop.Load()
}

// track makes an effect of the keys that a command has read, if the client caches them.
func (h *host) track(spec *command.Spec, args [][]byte) {
	if !h.step.tracked {
		return
	}
	h.keys = spec.AppendKeys(h.keys[:0], args)
	for i, key := range h.keys {
		if _, done := h.read[string(key)]; done || !h.mayAdd(len(key)) {
			continue
		}
		if len(h.read) < maxRemembered {
			h.read[string(key)] = struct{}{}
		}
		h.effects = appendEffect(h.effects, effectRead, 0, h.keys[i:i+1])
	}
}

// mayAdd reports whether the script may have size more bytes of effects, and stops it if not.
func (h *host) mayAdd(size int) bool {
	logged := len(h.effects) - h.start.effects
	if limit := min(h.memory, logged+h.logRoom()); logged+size > limit {
		h.halt(fmt.Sprintf("ERR Script's writes take more than %d bytes, the part of --script-memory that it may log", limit))
	} else if size > h.spareLeft() {
		h.halt(errNoSpare)
	}
	return h.problem == ""
}

// replyRoom leaves room for a short reply whatever the writes have taken.
func (h *host) replyRoom() int { return max(h.spareLeft(), keptBytes) }

// halt stops the script as soon as its command returns.
func (h *host) halt(problem string) {
	h.problem = problem + ", and its writes were dropped."
	h.stop.Store(true)
}
