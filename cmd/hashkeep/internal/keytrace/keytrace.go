// Package keytrace finds the changes to one key while a history is replayed.
package keytrace

import (
	"bytes"
	"slices"
	"strings"

	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/history"
)

// Change is what one command did to the key in one database.
type Change struct {
	Index uint64
	Time  int64
	DB    int
	// Command is empty for a change that none made. Cause then says what did.
	Command    []string
	Cause      string
	User, Addr string // known only for a flush, swap or restore
	Before     State
	After      State
	Fields     []Field
}

// The causes.
const (
	Existed = "the history begins"
	Expired = "expiry"
	InGap   = "a gap in the history"
)

// maxArgs bounds the arguments that a Change quotes.
const maxArgs = 64

// Tracer follows the key of one name in all databases.
type Tracer struct {
	key  []byte
	emit func(Change)

	look    looker
	last    [batch.Databases]picture
	touched bool // the key may have changed since last was taken
	written bool // a command has written it
	db      byte
	args    [][]byte
	sweep   fsm.Sweep
	pending []Change // of the running entry
	emitted Change   // the last
}

// New returns a Tracer that gives the changes to emit, oldest first.
func New(key string, emit func(Change)) *Tracer { return &Tracer{key: []byte(key), emit: emit} }

// Follow replays a span, which must be no older than the last.
func (t *Tracer) Follow(r *history.Reader, s history.Span) error {
	store, cause, after := fsm.New(), InGap, t.after
	if t.look == nil {
		cause = Existed
	}
	store.Observe(observer{t})
	store.OnSweep(func(s fsm.Sweep) { t.sweep = s })
	t.look = store.Trace(func(db byte, args [][]byte) func() { t.before(db, args); return after })
	t.touched = true
	seen := t.emitted
	return r.Walk(s, store, func(index uint64, time int64) {
		if t.touched {
			t.compare(Change{Cause: cause}, nil)
		}
		for _, c := range t.pending {
			if c.Index, c.Time = index, time; index > seen.Index || time > seen.Time { // spans can overlap
				t.emitted = c
				t.emit(c)
			}
		}
		cause, t.pending = Expired, t.pending[:0]
	})
}

type observer struct{ *Tracer }

func (o observer) AllChanged() { o.touched = true }

func (o observer) KeyChanged(key []byte, origin, _ uint64) {
	if bytes.Equal(key, o.key) {
		o.touched, o.written = true, o.written || origin != 0
	}
}

func (t *Tracer) before(db byte, args [][]byte) {
	if t.touched || slices.ContainsFunc(args[1:], func(arg []byte) bool { return bytes.Equal(arg, t.key) }) {
		t.compare(Change{Cause: Expired}, args)
	}
	t.db, t.args, t.sweep = db, args, fsm.Sweep{}
}

func (t *Tracer) after() {
	if !t.touched {
		return
	}
	c := Change{DB: int(t.db), User: t.sweep.User, Addr: t.sweep.Addr}
	for _, arg := range t.args[:min(len(t.args), maxArgs)] {
		c.Command = append(c.Command, string(arg[:min(len(arg), maxValue)]))
	}
	if c.Command[0] = strings.ToUpper(c.Command[0]); len(t.args) > maxArgs {
		c.Command = append(c.Command, "...")
	}
	if strings.HasPrefix(c.Command[0], "HASHKEEP.") {
		c.Command = []string{"RESTORE"}
	}
	// A command may write the same again, or what a picture does not show.
	if count, written := len(t.pending), t.written; t.compare(c, t.args) == count && written {
		c.Before, c.After = t.last[t.db].State, t.last[t.db].State
		t.pending = append(t.pending, c)
	}
}

// compare takes new pictures, adds a change like c for each that differs, and returns how many are pending.
func (t *Tracer) compare(c Change, args [][]byte) int {
	for db := range t.last {
		was, now := t.last[db], t.look.picture(byte(db), t.key, args)
		c.DB, c.Before, c.After, c.Fields = db, was.State, now.State, differences(&was, &now)
		if t.last[db] = now; c.Before != c.After || len(c.Fields) > 0 {
			t.pending = append(t.pending, c)
		}
	}
	t.touched, t.written = false, false
	return len(t.pending)
}
