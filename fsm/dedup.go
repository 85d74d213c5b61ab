package fsm

import (
	"cmp"
	"maps"
	"slices"

	"hashkeep/internal/batch"
)

const (
	maxSenders       = 256
	maxSenderReplies = 1 << 16
	maxKeptBytes     = 32 << 20 // of all senders together
	maxKeptReply     = maxKeptBytes / 2
)

// ledger makes a batch apply at most once, however often it is in the log.
// A batch runs only if the ledger can prove that it has not run before.
type ledger struct {
	senders map[uint64]*sender
	evicted uint64 // the last index at which a forgotten sender was used
	bytes   int
}

// sender is what is known of one run of one node: a batch's Origin.
type sender struct {
	id     uint64
	lowest uint64 // lower sequence numbers are forgotten, as a batch's Floor allows
	used   uint64 // the index of its last batch
	// since is ledger.evicted as of when this record was made. A batch first
	// sent before that index may have run under an earlier record.
	since   uint64
	replies []outcome // by seq; every batch from lowest on that has run
}

// outcome is what became of a batch that has run.
type outcome struct {
	seq  uint64
	resp []byte
	kept bool
}

// admit returns the sender that b's reply is to be remembered under, or nil
// and the result of a batch that must not run.
func (l *ledger) admit(b *batch.Batch, index uint64) (*sender, batch.Result) {
	from := l.senders[b.Origin]
	if from == nil {
		if b.After < l.evicted {
			return nil, batch.Result{Refused: true}
		}
		from = &sender{id: b.Origin, since: l.evicted}
		l.add(from)
	}
	from.used = index
	l.forgetBelow(from, min(b.Floor, b.Seq))
	if i, found := from.search(b.Seq); found {
		return nil, batch.Result{RESP: from.replies[i].resp, Refused: !from.replies[i].kept}
	}
	if b.Seq < from.lowest || b.After < from.since {
		return nil, batch.Result{Refused: true}
	}
	return from, batch.Result{}
}

func (l *ledger) add(from *sender) {
	if l.senders == nil {
		l.senders = map[uint64]*sender{}
	}
	if len(l.senders) >= maxSenders {
		oldest := l.byLastUse()[0]
		l.evicted = max(l.evicted, oldest.used)
		for _, r := range oldest.replies {
			l.bytes -= len(r.resp)
		}
		delete(l.senders, oldest.id)
	}
	l.senders[from.id] = from
}

func (l *ledger) byLastUse() []*sender {
	return slices.SortedFunc(maps.Values(l.senders), func(a, b *sender) int {
		return cmp.Or(cmp.Compare(a.used, b.used), cmp.Compare(a.id, b.id))
	})
}

func (from *sender) search(seq uint64) (int, bool) {
	if n := len(from.replies); n == 0 || from.replies[n-1].seq < seq {
		return n, false
	}
	return slices.BinarySearchFunc(from.replies, seq, func(r outcome, seq uint64) int { return cmp.Compare(r.seq, seq) })
}

func (l *ledger) forgetBelow(from *sender, lowest uint64) {
	from.lowest = max(from.lowest, lowest)
	n := 0
	for ; n < len(from.replies) && from.replies[n].seq < from.lowest; n++ {
		l.bytes -= len(from.replies[n].resp)
	}
	if 2*n >= len(from.replies) {
		from.replies = slices.Delete(from.replies, 0, n)
		return
	}
	clear(from.replies[:n])
	from.replies = from.replies[n:]
}

// remember records that the admitted batch seq has run.
func (l *ledger) remember(from *sender, seq uint64, resp []byte, level uint64) {
	r := outcome{seq: seq}
	if len(resp) <= maxKeptReply {
		if l.bytes+len(resp) > maxKeptBytes {
			l.shed(level)
		}
		r.resp, r.kept = resp, true
		l.bytes += len(resp)
	}
	i, _ := from.search(seq)
	from.replies = slices.Insert(from.replies, i, r)
	if len(from.replies) > maxSenderReplies {
		l.forgetBelow(from, from.replies[0].seq+1)
	}
}

// shed drops replies, but not their numbers, until any reply fits. The largest go
// first, so a reply stays unless those no larger than it fill half the ledger.
// Among equals, and below level 3 among all, the oldest go first.
func (l *ledger) shed(level uint64) {
	var kept []*outcome
	for _, from := range l.byLastUse() {
		for i := range from.replies {
			if from.replies[i].kept {
				kept = append(kept, &from.replies[i])
			}
		}
	}
	if level >= level3 {
		slices.SortStableFunc(kept, func(a, b *outcome) int { return cmp.Compare(len(b.resp), len(a.resp)) })
	}
	for i := 0; i < len(kept) && l.bytes > maxKeptBytes-maxKeptReply; i++ {
		l.bytes -= len(kept[i].resp)
		kept[i].resp, kept[i].kept = nil, false
	}
}

func (l *ledger) clone() ledger {
	c := ledger{senders: make(map[uint64]*sender, len(l.senders)), evicted: l.evicted, bytes: l.bytes}
	for id, from := range l.senders {
		copied := *from
		copied.replies = slices.Clone(from.replies)
		c.senders[id] = &copied
	}
	return c
}
