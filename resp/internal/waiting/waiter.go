package waiting

import (
	"container/list"
	"time"

	"hashkeep/internal/command"
)

// Request is a blocking command.
type Request struct {
	Client uint64
	Spec   *command.Spec
	DB     byte
	// Sources are the keys that it waits for. Targets are those that it adds to.
	Sources, Targets []string
	Wants            []command.Want // for each source, if those are streams
	Op               []byte         // the command, as an encoded batch.Op

	// Gone reports whether the client can no longer take a reply. Wake is called
	// once there is an Outcome. Both are called from any goroutine, and must not block.
	Gone func() bool
	Wake func()
}

// Outcome is how a wait ended: with a reply, or with an error.
type Outcome struct {
	Reply []byte
	Index uint64        // of the entry that gave Reply
	Took  time.Duration // by the last attempt alone
	Err   error         // the node's, ErrGone, or what End was given
}

// Waiter is a Request in the Room. Its state is guarded by the Room's lock.
type Waiter struct {
	Request
	ticket uint64
	spots  []spot

	// dueIn is the line that had enough for it on arrival. It is then owed one
	// attempt, whatever its timeout, like any command that does not block.
	dueIn  *line
	parked bool  // it counts as blocked
	flying bool  // it is part of the pass in progress
	ending error // ends it, unless the attempt that it is owed or making succeeds

	outcome Outcome
	done    chan struct{}
}

// spot is a waiter's place in a line.
type spot struct {
	line *line
	at   *list.Element
}

// spotBytes is what a spot and a line of its own are taken to cost, beside the key.
const spotBytes = 256

// Bytes returns the memory that w is taken to use.
func (w *Waiter) Bytes() int { return 2*len(w.Op) + spotBytes*len(w.Sources) }

// weight is w's share of a pass.
func (w *Waiter) weight() int { return 1 + len(w.Op)>>10 }

// Done is closed once Outcome may be called.
func (w *Waiter) Done() <-chan struct{} { return w.done }

// Ended reports whether Done is closed.
func (w *Waiter) Ended() bool {
	select {
	case <-w.done:
		return true
	default:
		return false
	}
}

// Outcome returns how the wait ended.
func (w *Waiter) Outcome() Outcome { return w.outcome }

// line is the waiters that want the same of one key of one database.
type line struct {
	key  string
	db   byte
	spec *command.Spec // of any of its commands, for the type
	want command.Want

	waiters list.List // of *Waiter
	weight  int       // of them all
	due     int       // how many of them are due in this line
	marked  bool
	// poppedAt is the index of its last attempt. An older count would send waiters
	// after elements that are gone.
	poppedAt uint64
}

// isGroups reports whether its waiters are the consumers of a group.
func (l *line) isGroups() bool {
	const both = command.AwaitsStream | command.Write
	return l.spec.Flags&both == both
}

func (l *line) all(visit func(*Waiter) bool) {
	for at := l.waiters.Front(); at != nil; {
		w := at.Value.(*Waiter)
		if at = at.Next(); !visit(w) {
			return
		}
	}
}
