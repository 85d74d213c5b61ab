package waiting

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/command"
)

const (
	// passWeight bounds what a pass takes from one line, and when it stops taking
	// lines: 1,024 short commands, or a mebibyte.
	passWeight = 1 << 10
	// sharedReplyBytes bounds the replies of several attempts together. It is well
	// under the 16 MiB that the store keeps for a batch that is sent again after a
	// failover: beyond that, the elements would be taken and their replies lost.
	sharedReplyBytes = 4 << 20
	// retryPause follows a pass that failed, or found only a store that lags.
	retryPause = 10 * time.Millisecond
)

// pass is one batch of attempts.
type pass struct {
	attempts []attempt
	// more says that others can be served because of it, or could not be yet.
	more bool
	done chan struct{}
}

func newPass() *pass { return &pass{done: make(chan struct{})} }

type attempt struct {
	*Waiter
	// mayFail says that WRONGTYPE is a right answer. Otherwise it would only mean
	// that the key was replaced while the pop was on its way. For a group, that is an error.
	mayFail bool
}

// run makes passes until no line is marked.
func (r *Room) run() {
	for {
		r.mu.Lock()
		p, lines := r.next, r.marked
		r.current, r.next, r.marked, r.allMarked = p, nil, nil, false
		for _, l := range lines {
			l.marked = false
		}
		r.mu.Unlock()
		if p == nil {
			return
		}
		lagging := r.choose(p, lines)
		r.wakeReaders(p)
		r.dropGone(p)
		if len(p.attempts) > 0 {
			lagging = !r.send(p)
		}
		if close(p.done); lagging {
			time.Sleep(retryPause)
		}
	}
}

// choose fills p from the lines, and reports whether the store is too old for any.
func (r *Room) choose(p *pass, lines []*line) (lagging bool) {
	weight := 0
	for _, l := range lines {
		count, index := r.node.Available(l.spec, l.db, l.key, l.want)
		r.mu.Lock()
		switch {
		case weight >= passWeight:
			p.more = true
			r.mark(l)
		case index < l.poppedAt && l.due == 0:
			p.more, lagging = true, true
			r.mark(l)
		default:
			weight += p.take(l, count)
		}
		r.mu.Unlock()
	}
	slices.SortFunc(p.attempts, func(a, b attempt) int { return cmp.Compare(a.ticket, b.ticket) })
	return lagging
}

// take adds the first count waiters of l, and all up to the last that is due.
func (p *pass) take(l *line, count int) (weight int) {
	due := l.due
	for w := range l.all {
		if count <= 0 && due == 0 {
			break
		}
		if weight >= passWeight {
			p.more = true
			break
		}
		if w.dueIn == l {
			due--
		}
		if !w.flying {
			w.flying, count, weight = true, count-1, weight+w.weight()
			p.attempts = append(p.attempts, attempt{w, w.dueIn != nil})
		}
	}
	return weight
}

// wakeReaders takes those out of p that need not go through the log.
func (r *Room) wakeReaders(p *pass) {
	p.attempts = slices.DeleteFunc(p.attempts, func(a attempt) bool {
		if a.Spec.Flags&command.ReadOnly == 0 {
			return false
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.finish(a.Waiter, Outcome{Err: cmp.Or(a.ending, ErrReady)})
		r.markLines(a.Waiter, 0)
		return true
	})
}

// dropGone spares the elements of clients whose connections have yet to notice
// that they have hung up.
func (r *Room) dropGone(p *pass) {
	p.attempts = slices.DeleteFunc(p.attempts, func(a attempt) bool {
		if due := a.mayFail; due || !a.Gone() {
			return false
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		p.more = true
		r.finish(a.Waiter, Outcome{Err: ErrGone})
		r.markLines(a.Waiter, 0)
		return true
	})
}

func (r *Room) markLines(w *Waiter, poppedAt uint64) {
	for _, s := range w.spots {
		s.line.poppedAt = max(s.line.poppedAt, poppedAt)
		r.mark(s.line)
	}
}

func (r *Room) meetsOtherType(w *Waiter) bool {
	return slices.ContainsFunc(slices.Concat(w.Sources, w.Targets), func(key string) bool {
		count, _ := r.node.Available(w.Spec, w.DB, key, command.Want{})
		return count < 0
	})
}

// send makes the attempts, and reports whether the node answered. If the first
// is too large to share a batch, it follows alone.
func (r *Room) send(p *pass) bool {
	var ops []byte
	for i, a := range p.attempts {
		ops = chunked.Append(ops, a.Op)
		p.attempts[i].mayFail = a.mayFail || a.Wants != nil || len(a.Sources)+len(a.Targets) > 1 && r.meetsOtherType(a.Waiter)
	}
	client, maxReply, shared := p.attempts[0].Client, uint64(math.MaxUint64), len(p.attempts) > 1
	if shared {
		client, maxReply = 0, sharedReplyBytes
	}
	began := time.Now()
	reply, err := r.node.Write(client, ops, maxReply, func() bool { return r.giveUp(p) })
	o := Outcome{Index: reply.Index, Took: time.Since(began), Err: err}
	oversized := false

	r.mu.Lock()
	for i, a := range p.attempts {
		var how batch.Outcome
		if o.Reply, how = reply.Next(); i == 0 && shared && how == batch.TooLarge {
			oversized = true
		} else {
			r.land(p, a, o, how, i == 0)
		}
	}
	if unavailable(err) {
		r.failDue(err)
	}
	r.mu.Unlock()
	if oversized {
		p.attempts = p.attempts[:1]
		return r.send(p)
	}
	if err == nil {
		r.node.CatchUp(reply.Index)
	}
	return err == nil
}

func unavailable(err error) bool {
	return errors.Is(err, batch.ErrNoQuorum) || errors.Is(err, batch.ErrLoading)
}

// land deals with the outcome of an attempt.
func (r *Room) land(p *pass, a attempt, o Outcome, how batch.Outcome, first bool) {
	w := a.Waiter
	w.flying = false
	p.more = p.more || how.IsError() || slices.ContainsFunc(w.Targets, r.awaited)
	defer r.markLines(w, o.Index)
	switch {
	case how == batch.TooLarge && !first:
		// The replies before it took the room, and it has done nothing.
		if w.dueIn != nil {
			return
		}
	case unavailable(o.Err) && w.dueIn == nil, how == batch.WrongType && !a.mayFail, how == batch.Null:
	default:
		r.finish(w, o)
		return
	}
	if w.ending != nil {
		r.finish(w, Outcome{Err: w.ending, Took: o.Took})
	} else if w.dueIn != nil {
		w.endDue()
		r.park(w)
	}
}

// giveUp is asked while the outcome of p is in doubt. An element may have been
// taken, so whatever has ended a wait, p goes on while a client can take a reply.
func (r *Room) giveUp(p *pass) bool {
	r.mu.Lock()
	r.failDue(batch.ErrNoQuorum)
	r.mu.Unlock()
	return !slices.ContainsFunc(p.attempts, func(a attempt) bool { return !a.Gone() })
}

// failDue answers the new commands that queue behind a pass which got no answer in time.
func (r *Room) failDue(err error) {
	for _, l := range r.marked {
		for w := range l.all {
			if l.due == 0 {
				break
			}
			if w.dueIn == l && !w.flying {
				r.finish(w, Outcome{Err: err})
			}
		}
	}
}

// maxChain bounds the passes that Settle waits for, since each may give rise to another.
const maxChain = 8

// Settle returns once the waiters that can be served by what the local store
// holds now have been served, or after limit.
func (r *Room) Settle(limit time.Duration) {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	for range maxChain {
		r.mu.Lock()
		p := cmp.Or(r.next, r.current)
		r.mu.Unlock()
		if p == nil {
			return
		}
		select {
		case <-p.done:
			if !p.more {
				return
			}
		case <-timer.C:
			return
		}
	}
}
