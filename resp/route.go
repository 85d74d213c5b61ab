package resp

import (
	"errors"

	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/pipeline"
)

// rehearsalLevel is the first at which the leader can rehearse a request.
const rehearsalLevel = 2

// route takes one client's requests to the node. It is the pipeline's Node.
type route struct {
	at          *backend
	asker       asker
	taker       batch.Taker
	cache       clientCache
	localReads  bool
	seenIndex   uint64 // local reads wait for it, so that the client sees its own writes
	unconfirmed bool   // its last write ended in -TIMEOUT
	leaving     bool   // it closes after the refusal; see quorum.go
	// woke is what wakesWaiters said, if asked, before the batch in flight was first sent.
	asked, woke bool
}

// mustLeave reports whether the client is to be sent to another node.
func (r *route) mustLeave() bool { return !r.localReads && r.at.quorum.cutOff() }

// mustStopListening is mustLeave for a subscriber or a blocked client.
func (r *route) mustStopListening() bool { return !r.localReads && r.at.quorum.deaf() }

func (r *route) Write(req batch.Request, b *pipeline.Batch) (reply batch.Reply, err error) {
	if r.mustLeave() {
		return batch.Reply{}, batch.ErrNoQuorum
	}
	if !r.asked {
		r.asked, r.woke = true, r.at.wakesWaiters(b)
	}
	r.cache.track(b.Tracked)
	req.Taker = r.taker
	r.taker.Owe(nil) // this write must not wait for the client's own receipt
	// No entry would run it, or below level 3 every replica would, with no clock to stop it.
	unbounded := b.Unbounded || b.Flags&command.CostlyBelowLevel3 != 0 && r.at.store.Level() == rehearsalLevel
	if unbounded && b.Flags&(command.Script|command.Admin) == 0 && r.at.store.Level() >= rehearsalLevel {
		req.Ops = batch.MarkScripts("", nil, req.Ops, false)
	}
	if b.Publishes {
		reply, err = r.at.publish(req)
	} else {
		reply, err = r.at.node.Write(req)
	}
	if err != nil {
		return reply, err
	}
	r.unconfirmed, r.seenIndex = false, max(r.seenIndex, reply.Index)
	// This brings the write's own invalidations in with its reply. The write
	// has happened, so a failure to wait is not the client's concern.
	if r.cache.on() && r.at.node.CatchUp(reply.Index) && r.cache.broadcast {
		r.at.hub.Flush()
	}
	return reply, nil
}

func (r *route) Read(dst []byte, req batch.Request, b *pipeline.Batch, again bool) (reply batch.Reply, err error) {
	req.Asker = &r.asker
	switch node, stale := r.at.node, r.localReads && !b.Fresh; {
	case again && node.CatchUp(r.seenIndex):
		// This needs no quorum while the local store is as new as the one that the
		// first run saw, since that run began after all the commands had arrived.
		reply, err = r.readStore(dst, req, !stale)
	case again:
		reply, err = node.Read(dst, req)
	case r.mustLeave():
		err = batch.ErrNoQuorum
	case stale:
		if err = node.AwaitApplied(r.seenIndex); err == nil {
			r.cache.track(b.Tracked)
			reply, err = r.readStore(dst, req, false)
		}
	case len(b.Tracked) > 0:
		// The tracking table hears of the local store's changes, and older ones would spoil the cache at once.
		if err = node.Sync(); err == nil {
			r.cache.track(b.Tracked)
			reply, err = r.readStore(dst, req, true)
		}
	default:
		reply, err = node.Read(dst, req)
	}
	if err == nil {
		r.seenIndex = max(r.seenIndex, reply.Index)
	}
	return reply, r.asker.explain(err)
}

// readStore leaves a read that has to wait for a tick to the node.
func (r *route) readStore(dst []byte, req batch.Request, strict bool) (batch.Reply, error) {
	reply, err := r.at.store.Query(dst, req, r.at.cfg.Clock.Now().UnixMilli(), strict)
	if errors.Is(err, fsm.ErrEarly) {
		return r.at.node.Read(dst, req)
	}
	return reply, err
}

// serveWaiters follows a batch that has been applied. Since it was sent, waiters
// may have come, or been served.
func (r *route) serveWaiters(b *pipeline.Batch) {
	if (r.woke || r.at.wakesWaiters(b)) && r.at.node.CatchUp(r.seenIndex) {
		r.at.room.Settle(settleLimit)
	}
	r.asked, r.woke = false, false
}

// failed takes note of the node's failure.
func (r *route) failed(err error) {
	r.unconfirmed = r.unconfirmed || errors.Is(err, batch.ErrUnknown)
	r.leaving = r.leaving || !r.localReads && r.at.quorum.failed(err)
	r.asked, r.woke = false, false
}
