package fsm

import (
	"errors"

	"hashkeep/fsm/internal/lanes"
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
)

// skimBytes is how much of a reply is built before it is known to fit.
const skimBytes = 8 << 20

var (
	errMustQueue = errors.New("the read must wait for the slow lane")
	errPinning   = errors.New("the read was stopped, because this node's memory filled up while it ran (--memory-limit)")
)

// longRead is the part of a read that runs without the Store's lock. Each step,
// which is a command or a transaction, sees one view. Later steps may see newer
// ones, as they would if they had been sent later.
type longRead struct {
	*executor
	store   *Store
	rider   *lanes.Rider
	now     int64
	watcher func() bool // goOn, allocated once

	req   batch.Request // what is left of it
	reply batch.Reply

	wasFull   bool  // the memory was, when the view was taken
	stepBegan int64 // by the Meter
	stop      error // why goOn has reported false
}

// LongReads counts the reads that run on a view now.
func (s *Store) LongReads() int { return s.lanes.Running() }

// WatchMemory has a long read stopped if full comes true while it runs, since
// its view holds on to all that writes replace. Call it before any read.
func (s *Store) WatchMemory(full func() bool) { s.memoryFull = full }

func (s *Store) readLong(x *executor, dst []byte, req batch.Request, now int64) (batch.Reply, error) {
	r := &longRead{executor: x, store: s, now: now, req: req, reply: batch.Reply{RESP: dst}}
	r.rider, r.watcher = s.lanes.Rider(r.req.Abandoned), r.goOn
	defer x.Skim(0)
	for len(r.req.Ops) > 0 {
		if err := r.runOnView(); errors.Is(err, errMustQueue) {
			r.rider.ChooseSlow()
		} else if err != nil {
			return batch.Reply{}, err
		}
	}
	return r.reply, nil
}

// runOnView runs steps until it is time to let go of old data, and to let others in.
func (r *longRead) runOnView() error {
	if err := r.rider.Enter(); err != nil {
		return err
	}
	defer r.rider.Leave()
	s := r.store
	s.mu.Lock()
	keys, release := s.state.keys.View()
	view := &state{index: s.state.index, level: s.state.level, keys: keys, notes: s.bulletin.notes}
	s.mu.Unlock()
	defer release()

	r.begin(view, r.now)
	r.reply.Index, r.wasFull = view.index, s.memoryFull()
	var cutter batch.Op
	for began := r.Meter.Used(); len(r.req.Ops) > 0 && r.Meter.Used()-began < r.store.lanes.BriskWork; {
		step, rest := cutter.CutStep(r.req.Ops)
		if err := r.runStep(step); err != nil {
			return err
		}
		r.req.Ops = rest
	}
	return nil
}

// runStep adds the reply to a step, or else leaves no trace of it.
func (r *longRead) runStep(ops []byte) error {
	before, ends, counters := r.reply.RESP, len(r.Ends), r.Counters
	r.stepBegan = r.Meter.Used()
	for size := 0; ; {
		r.Skim(len(before) + size + size/8 + skimBytes) // random members may be longer the next time
		r.Meter.Watch(r.watcher)
		r.Renew()
		out := r.run(before, batch.Request{MaxReply: r.req.MaxReply, Ops: ops})
		if r.Meter.Stopped() == 0 && r.goOn() && r.Omitted() == 0 {
			r.reply.RESP, r.req.MaxReply = out, r.roomAfter(out)
			return nil
		}
		r.Ends, r.Counters = r.Ends[:ends], counters
		if r.stop != nil {
			return r.stop
		}
		size = len(out) - len(before) + r.Omitted()
		before = chunked.Grow(before, size)
	}
}

// goOn is asked at short intervals, also from inside a command.
func (r *longRead) goOn() bool {
	work := r.Meter.Used()
	switch r.stop = nil; {
	case r.mustRetry():
		r.stop = ErrEarly
	case !r.rider.Pace(work):
		r.stop = batch.ErrAbandoned
	case work-r.stepBegan <= r.store.lanes.BriskWork:
	case !r.rider.TrySlow():
		r.stop = errMustQueue
	case !r.wasFull && r.store.memoryFull():
		r.stop = errPinning
	}
	return r.stop == nil
}
