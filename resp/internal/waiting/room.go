package waiting

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/lean"
)

// ErrGone ends the wait of a client that has hung up.
var ErrGone = errors.New("the client has gone")

// ErrReady ends the wait of a command that only reads, once there is something to read.
var ErrReady = errors.New("the read can be answered")

// Node is what a Room needs of its node.
type Node interface {
	// Available counts what a command could take from a key of the local store, or
	// returns -1 for a key of another type. index is the log's.
	Available(spec *command.Spec, db byte, key string, want command.Want) (count int, index uint64)
	// Write runs ops through the log, exactly once. While the outcome is in doubt,
	// it asks giveUp from time to time. The replies may take maxReply bytes, or
	// the node's own limit if that is less.
	Write(client uint64, ops []byte, maxReply uint64, giveUp func() bool) (batch.Reply, error)
	// CatchUp waits briefly for the local store to reach index.
	CatchUp(index uint64) bool
}

// Room holds the waiters of one node. It observes the store, under whose lock
// it takes its own, so it never calls the Node while it holds that.
type Room struct {
	node     Node
	occupied atomic.Bool // there is a waiter

	mu       sync.Mutex
	lines    map[string][]*line // by key
	peak     lean.Peak          // of lines
	byClient map[uint64]*Waiter
	tickets  uint64
	parked   int
	grouped  int // the keys that have a line for a group
	marked   []*line
	// allMarked spares a repeat of AllChanged the walk over every line.
	allMarked bool
	// current is the pass in progress, and next the one that will see the marked
	// lines. The goroutine runs while either is set.
	current, next *pass
}

// New returns an empty Room.
func New(node Node) *Room {
	return &Room{node: node, lines: map[string][]*line{}, byClient: map[uint64]*Waiter{}}
}

// Occupied reports, at no cost, whether there is any waiter.
func (r *Room) Occupied() bool { return r.occupied.Load() }

// KeyChanged marks the lines of a key, in every database.
func (r *Room) KeyChanged(key []byte) {
	if !r.Occupied() {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, l := range r.lines[string(key)] {
		r.mark(l)
	}
}

// AllChanged marks every line.
func (r *Room) AllChanged() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.allMarked {
		return
	}
	r.allMarked = true
	for _, lines := range r.lines {
		for _, l := range lines {
			r.mark(l)
		}
	}
}

func (r *Room) mark(l *line) {
	if l.marked || l.waiters.Len() == 0 {
		return
	}
	l.marked, r.marked = true, append(r.marked, l)
	if r.next == nil {
		if r.next = newPass(); r.current == nil {
			go r.run()
		}
	}
}

// Join puts a client, which must not be waiting yet, at the end of its lines.
func (r *Room) Join(req Request) *Waiter {
	w := &Waiter{Request: req, done: make(chan struct{})}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tickets++
	w.ticket, r.byClient[w.Client] = r.tickets, w
	r.occupied.Store(true)
	for i, key := range w.Sources {
		var want command.Want
		if w.Wants != nil {
			want = w.Wants[i]
		}
		l := r.lineFor(w, key, want)
		if last := l.waiters.Back(); last == nil || last.Value != w { // A key may be named twice.
			w.spots = append(w.spots, spot{l, l.waiters.PushBack(w)})
			l.weight += w.weight()
		}
	}
	return w
}

func (r *Room) lineFor(w *Waiter, key string, want command.Want) *line {
	const kind = command.Blocking | command.Write
	for _, l := range r.lines[key] {
		if l.db == w.DB && l.want == want && l.spec.Flags&kind == w.Spec.Flags&kind {
			return l
		}
	}
	l := &line{key: key, db: w.DB, spec: w.Spec, want: want}
	if l.isGroups() && !slices.ContainsFunc(r.lines[key], (*line).isGroups) {
		r.grouped++
	}
	r.lines[key], r.allMarked = append(r.lines[key], l), false
	return l
}

// Claim makes w due, if one of its keys has enough for everyone in that line.
// It reports whether w is due or has ended.
func (r *Room) Claim(w *Waiter) bool {
	for _, s := range w.spots {
		if count, _ := r.node.Available(w.Spec, w.DB, s.line.key, s.line.want); count > 0 && r.claim(w, s.line, count) {
			return true
		}
	}
	return w.Ended()
}

func (r *Room) claim(w *Waiter, l *line, count int) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if w.Ended() {
		return true
	}
	// A pass must be able to reach w, or it would never get its attempt.
	if r.mark(l); count < l.waiters.Len() || l.weight-w.weight() >= passWeight {
		return false
	}
	w.dueIn = l
	l.due++
	return true
}

// Park makes w count as blocked, unless it has ended.
func (r *Room) Park(w *Waiter) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !w.Ended() {
		r.park(w)
	}
}

// ParkAndCheck is Park in place of Claim, for a command that has had its first attempt.
func (r *Room) ParkAndCheck(w *Waiter) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !w.Ended() {
		r.park(w)
		r.markLines(w, 0)
	}
}

func (r *Room) park(w *Waiter) {
	if !w.parked {
		w.parked = true
		r.parked++
	}
}

// End ends a wait for a reason. An attempt that w is owed or is making comes
// first, and may end it otherwise.
func (r *Room) End(w *Waiter, reason error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case w.Ended() || w.ending != nil:
	case w.flying || w.dueIn != nil:
		w.ending = reason
	default:
		r.finish(w, Outcome{Err: reason})
	}
}

// Unblock ends the wait of a client that is blocked and has no pop in flight,
// and reports whether it did.
func (r *Room) Unblock(client uint64, reason error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	w := r.byClient[client]
	if w == nil || !w.parked || w.flying {
		return false
	}
	r.finish(w, Outcome{Err: reason})
	return true
}

func (r *Room) finish(w *Waiter, o Outcome) {
	if w.parked {
		r.parked--
	}
	w.endDue()
	for _, s := range w.spots {
		l := s.line
		l.waiters.Remove(s.at)
		if l.weight -= w.weight(); l.waiters.Len() > 0 {
			continue
		}
		if r.lines[l.key] = slices.DeleteFunc(r.lines[l.key], func(other *line) bool { return other == l }); len(r.lines[l.key]) == 0 {
			r.lines = lean.Delete(r.lines, &r.peak, l.key)
		}
		if l.isGroups() && !slices.ContainsFunc(r.lines[l.key], (*line).isGroups) {
			r.grouped--
		}
	}
	delete(r.byClient, w.Client)
	r.occupied.Store(len(r.byClient) > 0)
	w.outcome = o
	close(w.done)
	w.Wake()
}

func (w *Waiter) endDue() {
	if w.dueIn != nil {
		w.dueIn.due--
		w.dueIn = nil
	}
}

// Blocked reports whether a client is blocked.
func (r *Room) Blocked(client uint64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	w := r.byClient[client]
	return w != nil && w.parked
}

// Awaited reports whether a client waits for a key, in any database, and is not due.
func (r *Room) Awaited(key []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.awaited(string(key))
}

func (r *Room) awaited(key string) bool {
	return slices.ContainsFunc(r.lines[key], func(l *line) bool { return l.waiters.Len() > l.due })
}

// GroupKeys counts the keys whose deletion would end a wait.
func (r *Room) GroupKeys() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.grouped
}

// Size counts the blocked clients, and the keys that are waited for.
func (r *Room) Size() (clients, keys int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.parked, len(r.lines)
}
