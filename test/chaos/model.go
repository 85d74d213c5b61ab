package chaos

import (
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/anishathalye/porcupine"
)

// The model is of one group: two hashes that transactions and pipelines span, and a lock.
// No request touches two groups, so each group's history is checked alone.
const (
	groupKeys  = 2
	fieldNames = "abc"
	maxWriters = 16
	// clockSlack, in milliseconds, covers rounding at a deadline.
	clockSlack = 2
	never      = math.MaxInt64

	replyNil = "(nil)"
	replyOK  = "OK"
)

// command is one Redis command, or one script, on a key of a group.
type command struct {
	name   string
	key    int
	field  int
	field2 int   // HMSET only
	value  int64 // a value, an increment or a deadline; always positive
	// Scripts only: the value to compare with or the lock's deadline, and the edition for EVALSHA.
	operand, edition int64
	group            string // searches only: whose keys count
}

func (c command) writes() bool {
	return c.name != "HGET" && c.name != "HGETALL" && c.name != "WATCH" && c.name != kindSearch
}

// args returns the command's name and arguments.
func (c command) args(group string) []string {
	args := []string{c.name, group + ":" + strconv.Itoa(c.key)}
	field, value := fieldNames[c.field:c.field+1], strconv.FormatInt(c.value, 10)
	switch c.name {
	case "HGET", "HDEL":
		return append(args, field)
	case "HSET", "HSETNX", "HINCRBY":
		return append(args, field, value)
	case scriptSwap, scriptLock, scriptUnlock:
		return append(args, field, value, strconv.FormatInt(c.operand, 10))
	case "HMSET":
		return append(args, field, value, fieldNames[c.field2:c.field2+1], value)
	case kindSearch:
		return []string{c.name, "groups", c.query(), "NOCONTENT", "LIMIT", "0", "1000000"}
	case "PEXPIREAT":
		return append(args, value)
	case "HPEXPIREAT":
		return append(args, value, "FIELDS", "1", field)
	}
	return args
}

// request is what must take effect at one instant: a command or a transaction.
type request struct {
	commands []command
	multi    bool
	guarded  bool // a transaction after WATCH of its first command's key
	client   int
	// Its place among the answered requests of its pipeline, which must take
	// effect in order, and whether another follows.
	place int
	more  bool
	// The wall clock, in Unix milliseconds, at the call and at the return.
	from, until int64
}

func (r request) writes() bool { return slices.ContainsFunc(r.commands, command.writes) }

// response is the outcome of a request that was not refused.
type response struct {
	replies []string
	aborted bool // by WATCH
	unknown bool
}

type hash struct {
	values    [len(fieldNames)]int64 // 0: no such field
	deadlines [len(fieldNames)]int64 // 0: none
	deadline  int64
	watchers  uint32 // the clients for whom it has not changed since WATCH
}

func (h *hash) exists() bool { return h.values != [len(fieldNames)]int64{} }

func (h *hash) set(field int, value int64) {
	h.values[field], h.deadlines[field], h.watchers = value, 0, 0
	if !h.exists() {
		h.deadline = 0
	}
}

func count(yes bool) string {
	if yes {
		return "1"
	}
	return "0"
}

// run applies c and returns the reply that Redis gives.
func (h *hash) run(c command, client int) string {
	old := h.values[c.field]
	switch c.name {
	case "HSET":
		h.set(c.field, c.value)
		return count(old == 0)
	case "HMSET":
		h.set(c.field, c.value)
		h.set(c.field2, c.value)
		return replyOK
	case "HSETNX":
		if old == 0 {
			h.set(c.field, c.value)
		}
		return count(old == 0)
	case "HDEL":
		if old != 0 {
			h.set(c.field, 0)
		}
		return count(old != 0)
	case "HINCRBY":
		h.values[c.field], h.watchers = old+c.value, 0
		return strconv.FormatInt(old+c.value, 10)
	case "PEXPIREAT":
		if h.exists() {
			h.deadline, h.watchers = c.value, 0
		}
		return count(h.exists())
	case "HPEXPIREAT":
		if old == 0 {
			return "-2"
		}
		h.deadlines[c.field], h.watchers = c.value, 0
		return "1"
	case "WATCH":
		h.watchers |= 1 << client
		return replyOK
	case "HGET":
		if old == 0 {
			return replyNil
		}
		return strconv.FormatInt(old, 10)
	case "HGETALL":
		return h.contents()
	case scriptSwap, scriptLock, scriptUnlock:
		return h.runScript(c)
	}
	panic("the model has no " + c.name)
}

func (h *hash) contents() string {
	var pairs []string
	for i, value := range h.values {
		if value != 0 {
			pairs = append(pairs, fieldNames[i:i+1]+"="+strconv.FormatInt(value, 10))
		}
	}
	return "{" + strings.Join(pairs, " ") + "}"
}

type state struct {
	keys  [groupKeys + 1]hash // the last is the lock
	clock int64               // the latest deadline that has been seen to pass
	// For each client, the place of the next request of its pipeline.
	places [maxWriters]uint8
}

func (s *state) run(c command, client int) string {
	if c.name == kindSearch {
		return s.search(c)
	}
	return s.keys[c.key].run(c, client)
}

// nextDeadline returns the earliest deadline, or never.
func (s *state) nextDeadline() int64 {
	next := int64(never)
	for _, h := range s.keys {
		for _, d := range append(h.deadlines[:], h.deadline) {
			if d != 0 {
				next = min(next, d)
			}
		}
	}
	return next
}

// overdue reports whether req meets a deadline that passed before its call.
// Expiry follows the log's clock, which every write moves. A read moves it only
// for the data that it looks at.
func (s *state) overdue(req request) bool {
	passed := func(deadline int64) bool { return deadline != 0 && deadline < req.from-clockSlack }
	if req.writes() {
		return passed(s.nextDeadline())
	}
	return slices.ContainsFunc(req.commands, func(c command) bool {
		if c.name == kindSearch { // it looks only at what changes its answer
			later := *s
			later.expire(req.from - clockSlack - 1)
			return later.search(c) != s.search(c)
		}
		h := s.keys[c.key]
		if c.name == "HGET" {
			return passed(h.deadline) || passed(h.deadlines[c.field])
		}
		return passed(h.deadline) || slices.ContainsFunc(h.deadlines[:], passed)
	})
}

func (s *state) expire(now int64) {
	s.clock = max(s.clock, now)
	for k := range s.keys {
		h := &s.keys[k]
		whole := h.deadline != 0 && h.deadline <= now
		for field, d := range h.deadlines {
			if whole || d != 0 && d <= now {
				h.set(field, 0)
			}
		}
	}
}

// step returns every state that can follow s if req gets resp. A deadline
// before the call has passed, one after the return has not, and one between
// them may have.
func (s state) step(req request, resp response) []state {
	if !resp.unknown && (req.place > 0 || req.more) {
		if int(s.places[req.client]) != req.place {
			return nil
		}
		s.places[req.client]++
		if !req.more {
			s.places[req.client] = 0
		}
	}
	var next []state
	for s.clock-clockSlack <= req.until {
		if !s.overdue(req) {
			next = append(next, s.answer(req, resp)...)
		}
		deadline := s.nextDeadline()
		if deadline == never {
			break
		}
		s.expire(deadline)
	}
	return next
}

// answer is step with time standing still. An unknown request that never took
// effect needs no case here: it has no return, so it can be ordered last.
func (s state) answer(req request, resp response) []state {
	if req.guarded {
		watched := s.keys[req.commands[0].key]
		unchanged := watched.watchers&(1<<req.client) != 0
		switch {
		case resp.aborted && unchanged && watched.exists():
			// Only a missing key may abort for no reason: the store need not
			// remember every key that it does not have.
			return nil
		case resp.aborted, resp.unknown && !unchanged:
			return []state{s}
		case !unchanged:
			return nil
		}
	}
	if !resp.unknown && len(resp.replies) != len(req.commands) {
		return nil
	}
	var next []state
	for i, c := range req.commands {
		if c.scripted() && resp.unknown && req.multi {
			next = append(next, s) // the script was stopped, and the rest stands
		} else if c.scripted() && !resp.unknown && resp.replies[i] == replyStopped {
			continue
		}
		if reply := s.run(c, req.client); !resp.unknown && reply != resp.replies[i] {
			return nil
		}
	}
	return append(next, s)
}

func (s state) String() string {
	var parts []string
	for k, h := range s.keys {
		part := fmt.Sprintf("k:%d %s", k, h.contents())
		if h.deadline != 0 || h.deadlines != [len(fieldNames)]int64{} {
			part += fmt.Sprintf(" until %d, fields until %v", h.deadline, h.deadlines)
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, "; ")
}

func describe(req request, resp response) string {
	var commands []string
	for _, c := range req.commands {
		commands = append(commands, strings.Join(c.args("k"), " "))
	}
	text := strings.Join(commands, "; ")
	if req.multi {
		text = "MULTI; " + text + "; EXEC"
	}
	switch {
	case resp.unknown:
		return text + " → unknown"
	case resp.aborted:
		return text + " → aborted"
	}
	return text + " → " + strings.Join(resp.replies, "; ")
}

func newModel() porcupine.Model {
	seed := maphash.MakeSeed()
	model := porcupine.NondeterministicModel{
		Init: func() []any { return []any{state{}} },
		Step: func(s, req, resp any) []any {
			var next []any
			for _, n := range s.(state).step(req.(request), resp.(response)) {
				next = append(next, n)
			}
			return next
		},
		Hash:              func(s any) uint64 { return maphash.Comparable(seed, s.(state)) },
		DescribeOperation: func(req, resp any) string { return describe(req.(request), resp.(response)) },
	}
	return model.ToModel()
}
