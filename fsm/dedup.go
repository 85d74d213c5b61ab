package fsm

import (
	"cmp"
	"maps"
	"slices"

	"hashkeep/internal/batch"
)

const (
	maxOrigins       = 256
	maxOriginReplies = 1 << 16
	maxKeptBytes     = 32 << 20 // of all origins together
	maxKeptReply     = maxKeptBytes / 2
)

// ledger makes a batch apply at most once, however often it is in the log.
// A batch runs only if the ledger can prove that it has not run before.
type ledger struct {
	origins map[uint64]*origin
	evicted uint64 // the last index at which a forgotten origin was used
	bytes   int
}

// origin is what is known of one run of one node.
type origin struct {
	id    uint64
	floor uint64 // lower sequence numbers are forgotten
	used  uint64 // the index of its last batch
	// since is ledger.evicted as of when this record was made. A batch first
	// sent before that index may have run under an earlier record.
	since   uint64
	replies []reply // by seq; every batch from floor on that has run
}

type reply struct {
	seq  uint64
	resp []byte
	kept bool
}

// admit returns the origin that b's reply is to be remembered under, or nil
// and the result of a batch that must not run.
func (l *ledger) admit(b *batch.Batch, index uint64) (*origin, batch.Result) {
	o := l.origins[b.Origin]
	if o == nil {
		if b.After < l.evicted {
			return nil, batch.Result{Refused: true}
		}
		o = &origin{id: b.Origin, since: l.evicted}
		l.add(o)
	}
	o.used = index
	l.raiseFloor(o, min(b.Floor, b.Seq))
	if i, found := o.search(b.Seq); found {
		return nil, batch.Result{RESP: o.replies[i].resp, Refused: !o.replies[i].kept}
	}
	if b.Seq < o.floor || b.After < o.since {
		return nil, batch.Result{Refused: true}
	}
	return o, batch.Result{}
}

func (l *ledger) add(o *origin) {
	if l.origins == nil {
		l.origins = map[uint64]*origin{}
	}
	if len(l.origins) >= maxOrigins {
		oldest := l.byLastUse()[0]
		l.evicted = max(l.evicted, oldest.used)
		for _, r := range oldest.replies {
			l.bytes -= len(r.resp)
		}
		delete(l.origins, oldest.id)
	}
	l.origins[o.id] = o
}

func (l *ledger) byLastUse() []*origin {
	return slices.SortedFunc(maps.Values(l.origins), func(a, b *origin) int {
		return cmp.Or(cmp.Compare(a.used, b.used), cmp.Compare(a.id, b.id))
	})
}

func (o *origin) search(seq uint64) (int, bool) {
	if n := len(o.replies); n == 0 || o.replies[n-1].seq < seq {
		return n, false
	}
	return slices.BinarySearchFunc(o.replies, seq, func(r reply, seq uint64) int { return cmp.Compare(r.seq, seq) })
}

func (l *ledger) raiseFloor(o *origin, floor uint64) {
	o.floor = max(o.floor, floor)
	n := 0
	for ; n < len(o.replies) && o.replies[n].seq < o.floor; n++ {
		l.bytes -= len(o.replies[n].resp)
	}
	if 2*n >= len(o.replies) {
		o.replies = slices.Delete(o.replies, 0, n)
		return
	}
	clear(o.replies[:n])
	o.replies = o.replies[n:]
}

// remember records that the admitted batch seq has run.
func (l *ledger) remember(o *origin, seq uint64, resp []byte) {
	r := reply{seq: seq}
	if len(resp) <= maxKeptReply {
		if l.bytes+len(resp) > maxKeptBytes {
			l.shed()
		}
		r.resp, r.kept = resp, true
		l.bytes += len(resp)
	}
	i, _ := o.search(seq)
	o.replies = slices.Insert(o.replies, i, r)
	if len(o.replies) > maxOriginReplies {
		l.raiseFloor(o, o.replies[0].seq+1)
	}
}

// shed drops the oldest replies, but not their numbers, until any reply fits.
func (l *ledger) shed() {
	for _, o := range l.byLastUse() {
		for i := 0; i < len(o.replies) && l.bytes > maxKeptBytes-maxKeptReply; i++ {
			l.bytes -= len(o.replies[i].resp)
			o.replies[i].resp, o.replies[i].kept = nil, false
		}
	}
}

func (l *ledger) clone() ledger {
	c := ledger{origins: make(map[uint64]*origin, len(l.origins)), evicted: l.evicted, bytes: l.bytes}
	for id, o := range l.origins {
		copied := *o
		copied.replies = slices.Clone(o.replies)
		c.origins[id] = &copied
	}
	return c
}
