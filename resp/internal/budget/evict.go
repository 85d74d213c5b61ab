package budget

import (
	"cmp"
	"slices"
	"time"
)

// Evict drops the clients that hold too much. It must be called at intervals.
func (b *Budget) Evict(each func(visit func(*Account))) {
	if b.waiting() <= b.easy() && int(b.Requests.Load()) <= b.limit && b.intake.waiting.Load() == 0 {
		return
	}
	var replies, requests, slow []holder
	each(func(a *Account) {
		if a.Sock.Lost() {
			return
		}
		if n := a.Sock.Pending(); n > 0 {
			silence := a.Sock.Silence()
			replies = append(replies, holder{a, n, silence, silence >= b.Patience && a.Sock.Backlogged()})
		}
		if excused, blocks := a.judgeIntake(); blocks {
			slow = append(slow, holder{account: a, bytes: int(a.held.Load())})
		} else if n := a.held.Load(); n > 0 && !excused {
			requests = append(requests, holder{account: a, bytes: int(n), still: time.Since(epoch) - time.Duration(a.heldSince.Load())})
		}
	})
	for what, offenders := range map[string][]holder{"unread replies": b.replyOffenders(replies), "unfinished requests": append(b.requestOffenders(requests), slow...)} {
		for _, h := range offenders {
			if !h.account.Sock.Lost() {
				b.Evicted.Add(1)
				h.account.Drop(what, h.bytes)
			}
		}
	}
}

// holder is a client's share of replies or of requests.
type holder struct {
	account *Account
	bytes   int
	still   time.Duration // for which it has been silent, or has held its requests
	// It has a backlog of input, so its silence may be the node's doing.
	backlogged bool
}

func largestFirst(holders []holder) {
	slices.SortFunc(holders, func(a, b holder) int { return cmp.Compare(b.bytes, a.bytes) })
}

// replyOffenders picks the clients to drop for the replies that they leave waiting.
func (b *Budget) replyOffenders(holders []holder) []holder {
	total, patience := sum(holders), b.Patience
	if total > 2*b.limit {
		patience /= 4
	}
	holders = slices.DeleteFunc(holders, func(h holder) bool { return h.still < patience || h.backlogged && total <= b.limit })
	largestFirst(holders)
	stopped := sum(holders)
	for i, h := range holders {
		if stopped <= b.easy() && total <= b.limit || b.alone(h.bytes, total) && !b.starved.Load() {
			return holders[:i]
		}
		stopped, total = stopped-h.bytes, total-h.bytes
	}
	return holders
}

// requestOffenders picks the clients to drop for their unfinished requests.
// Those that began only now are spared, up to twice the limit.
func (b *Budget) requestOffenders(holders []holder) (offenders []holder) {
	total := sum(holders)
	largestFirst(holders)
	for _, h := range holders {
		if total > b.limit && !b.alone(h.bytes, total) && (h.still >= b.Patience || total > 2*b.limit) {
			offenders, total = append(offenders, h), total-h.bytes
		}
	}
	return offenders
}

func sum(holders []holder) (bytes int) {
	for _, h := range holders {
		bytes += h.bytes
	}
	return bytes
}
