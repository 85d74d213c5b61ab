// Package budget bounds what all clients together keep in a node: the replies
// that wait for them and, apart from those, their unfinished requests.
//
// Replies have an easy level, an eighth of the limit. Above it, a client is
// served only as fast as it reads. But a client that writes a whole pipeline
// before it reads would then wait for ever, so one with a backlog of input is
// served up to the limit. Clients that have stopped, and neither read nor write,
// may keep the easy level between them, and the largest is dropped first. A
// client that reads is never dropped, nor is one that has the memory to itself.
package budget

import (
	"errors"
	"sync/atomic"
	"time"

	"hashkeep/resp/internal/socket"
)

const (
	stoppedAfter = 2 * time.Second
	stepBytes    = 4 << 20
	leastStep    = stepBytes / 64
	lookInterval = 100 * time.Millisecond
	// A client's unfinished requests count once they take more than this.
	freeRequestBytes = 64 << 10
)

// ErrNoRoom ends a request whose reply cannot be built or sent.
var ErrNoRoom = errors.New("the replies waiting for other clients leave no room for this one (--max-client-memory)")

// Budget is the memory of one server's clients.
type Budget struct {
	Patience          time.Duration // silence after which a client has stopped
	Replies, Requests atomic.Int64  // in bytes; the sockets count the first
	Building          atomic.Int64  // of the replies that connections are writing themselves
	Evicted           atomic.Uint64

	limit   int
	intake  intake
	builder chan struct{} // held by the one client that is building a large reply
	starved atomic.Bool   // that client waits for room
}

// New returns a budget of limit bytes for replies, and as many for requests.
func New(limit int) *Budget {
	return &Budget{limit: limit, Patience: stoppedAfter, builder: make(chan struct{}, 1), intake: intake{turn: make(chan struct{}, 1)}}
}

func (b *Budget) waiting() int { return int(b.Replies.Load()) }

func (b *Budget) easy() int { return b.limit / 8 }

// alone reports whether the rest of total is too little to hold own against a client.
func (b *Budget) alone(own, total int) bool { return total-own <= b.easy()/2 }

// Step returns the bytes of replies that a read may build without waiting for room.
func (b *Budget) Step() int {
	step := min(max(b.limit/16, stepBytes/4), stepBytes)
	switch total := b.waiting() + int(b.Building.Load()); {
	case total > 2*b.limit:
		return leastStep
	case total > b.limit:
		return step / 4
	}
	return step
}

// Account is one client's share. Its methods are for the client's own goroutine.
type Account struct {
	Budget *Budget
	Sock   *socket.Conn
	// Drop closes the client for what it is holding. It is called from any goroutine.
	Drop func(holding string, bytes int)

	large           bool   // it has the builder's turn
	built           int    // its part of Budget.Building
	receipt         func() // see Owe
	share           share
	held, heldSince atomic.Int64
}

var epoch = time.Now()

// Hold sets the bytes of the client's unfinished requests.
func (a *Account) Hold(bytes int) {
	held, was := int64(bytes), a.held.Load()
	if held <= freeRequestBytes {
		held = 0
	}
	if held != was {
		if was == 0 || held < was {
			a.heldSince.Store(int64(time.Since(epoch)))
		}
		a.held.Store(held)
		a.Budget.Requests.Add(held - was)
	}
}

func (a *Account) mustWait(onlyReads bool) bool {
	switch b, own, total := a.Budget, a.Sock.Pending(), a.Budget.waiting(); {
	case own == 0 || total <= b.easy():
		return false
	case b.alone(own, total):
		return onlyReads && !a.Sock.Backlogged()
	default:
		return total > b.limit || !a.Sock.Backlogged()
	}
}

// Pace waits while the client has to read before it is served further. The
// socket's stall timeout bounds that. onlyReads says that nothing but reads is
// left to serve, so that the client cannot notice the delay.
func (a *Account) Pace(onlyReads bool, wanted func() bool) {
	for a.mustWait(onlyReads) && !a.Sock.Lost() && wanted() {
		a.Sock.AwaitProgress(lookInterval)
	}
}

// Build counts a reply that has grown to size bytes, until EndLarge. It reports
// whether that is more than a Step.
func (a *Account) Build(size int) (large bool) {
	if size < a.built+leastStep {
		return false
	}
	a.Budget.Building.Add(int64(size - a.built))
	a.built = size
	return size > a.Budget.Step()
}

// Overflows reports whether a write's reply of size bytes has to be given up,
// with its client. Its size was unknown until it had run, so it could not wait
// for room. mostOfOne is what a single client may hold.
func (a *Account) Overflows(size, mostOfOne int) bool {
	return size > stepBytes/4 && a.Budget.waiting()-a.Sock.Pending() > 2*a.Budget.limit+mostOfOne
}

// BeginLarge waits for the turn, and the room, to build replies of more than a
// Step. Unless it fails, EndLarge must follow once the socket has those.
func (a *Account) BeginLarge(limit time.Duration) error {
	if a.large {
		return nil
	}
	b, deadline := a.Budget, time.Now().Add(limit)
	select {
	case b.builder <- struct{}{}:
		a.large = true
	case <-time.After(limit):
		return ErrNoRoom
	}
	defer b.starved.Store(false)
	// It takes time to tell whether those who came before read their replies.
	for began := time.Now(); !a.Sock.Lost() && time.Now().Before(deadline); time.Sleep(lookInterval / 20) {
		others := b.waiting() - a.Sock.Pending()
		if others <= 2*b.easy() || others <= b.limit && time.Since(began) >= b.Patience/2 {
			return nil
		}
		b.starved.Store(others > b.limit)
	}
	a.EndLarge()
	return ErrNoRoom
}

// Owe implements batch.Taker, and gives any earlier receipt at once. EndLarge must follow once the socket has the reply.
func (a *Account) Owe(receipt func()) {
	if a.receipt != nil {
		a.receipt()
	}
	a.receipt = receipt
}

// giveReceipt waits while the client's replies are among too many. Every
// rehearsal in the cluster waits too, so it does that only for the Patience.
func (a *Account) giveReceipt(receipt func()) {
	defer receipt()
	for b, began := a.Budget, time.Now(); time.Since(began) < b.Patience; time.Sleep(lookInterval / 20) {
		if own, total := a.Sock.Pending(), b.waiting(); own == 0 || total <= b.limit || b.alone(own, total) {
			return
		}
	}
}

// EndLarge ends what Build counts, and gives up the turn and the receipt, if the client has them.
func (a *Account) EndLarge() {
	if a.receipt != nil {
		go a.giveReceipt(a.receipt)
		a.receipt = nil
	}
	if a.built > 0 {
		a.Budget.Building.Add(int64(-a.built))
		a.built = 0
	}
	if a.large {
		a.large = false
		<-a.Budget.builder
	}
}
