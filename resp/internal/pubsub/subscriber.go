package pubsub

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"hashkeep/resp/internal/lean"
)

// About what the hub keeps for each, beside its text.
const (
	subscriptionBytes = 128
	topicBytes        = 320 // more, if the subscription is its topic's only one
	deliveryBytes     = 16
	keyBytes          = 32
)

// Reason says why a subscriber is closed.
type Reason byte

// The reasons.
const (
	TooSlow   Reason = iota + 1 // its queue is the longest, and is given up
	Missed                      // its node has missed messages
	TooCostly                   // one of its patterns takes too long to match
)

// Subscriber is a connection's subscriptions and queue. Its methods belong to
// the connection's goroutine.
type Subscriber struct {
	ID uint64
	// Wake says that there is news, and Drop that the subscriber is TooSlow. Neither may block.
	Wake, Drop func()
	// NoLoop spares it the changes of keys that it made itself.
	NoLoop atomic.Bool

	// Only its own goroutine changes these, under the hub's lock.
	topics [kinds]map[string]*topic
	peaks  [kinds]lean.Peak
	bytes  int

	used atomic.Bool // the hub has known it
	news atomic.Bool // since the last call of News

	mu      sync.Mutex
	queue   []Delivery
	backlog int
	closed  bool
	reason  Reason
}

// Delivery is a message for one subscriber.
type Delivery struct {
	*Message
	via *topic
}

// Pattern returns the pattern that the message matched, if it came that way.
func (d Delivery) Pattern() (pattern []byte, ok bool) {
	return d.via.pattern, d.via.kind == Pattern
}

// Redirected reports whether it came through Post.
func (d Delivery) Redirected() bool { return d.via == posted }

var posted = &topic{kind: Prefix}

// Len counts the subscriptions of one kind.
func (s *Subscriber) Len(kind Kind) int { return len(s.topics[kind]) }

// Has reports whether s subscribes to a name.
func (s *Subscriber) Has(kind Kind, name string) bool { return s.topics[kind][name] != nil }

// Names returns the subscriptions of one kind, in order.
func (s *Subscriber) Names(kind Kind) []string { return slices.Sorted(maps.Keys(s.topics[kind])) }

// BytesWith returns the size of the subscriptions, without their topics, after subscribing to names, or a little more.
func (s *Subscriber) BytesWith(kind Kind, names []string) int {
	bytes := s.bytes
	for _, name := range names {
		if s.topics[kind][name] == nil {
			bytes += len(name) + subscriptionBytes
		}
	}
	return bytes
}

// Bytes returns the memory that the subscriptions take.
func (s *Subscriber) Bytes() int {
	return s.bytes + topicBytes*(s.Len(Channel)+s.Len(Pattern)+s.Len(Shard)+s.Len(Prefix))
}

// Subscribed reports whether s has a subscription, prefixes aside.
func (s *Subscriber) Subscribed() bool {
	return s.bytes > 0 && s.Len(Channel)+s.Len(Pattern)+s.Len(Shard) > 0
}

// News returns how many deliveries wait, and the reason, if any, to close the
// connection after them. Whatever comes later brings another Wake.
func (s *Subscriber) News() (waiting int, closeFor Reason) {
	if !s.news.Load() {
		return 0, 0
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.news.Store(false)
	return len(s.queue), s.reason
}

// Consume passes the oldest delivery to write, and reports whether there was
// one. It counts against the hub's limit until write returns.
func (h *Hub) Consume(s *Subscriber, write func(Delivery)) bool {
	s.mu.Lock()
	if len(s.queue) == 0 {
		s.mu.Unlock()
		return false
	}
	d := s.queue[0]
	s.mu.Unlock()
	write(d)
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) > 0 { // or it was dropped meanwhile
		h.release(s, d)
		if s.queue[0], s.queue = (Delivery{}), s.queue[1:]; len(s.queue) == 0 {
			s.queue = nil
		}
	}
	return true
}

// enqueue reports whether s is open. The hub's lock is held, here and below.
func (h *Hub) enqueue(s *Subscriber, d Delivery) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	size := deliveryBytes
	if d.queued.Add(1) == 1 {
		size += d.size
	}
	h.held.Add(int64(size))
	s.queue, s.backlog = append(s.queue, d), s.backlog+deliveryBytes+d.size
	s.used.Store(true)
	h.tell(s)
	return true
}

func (h *Hub) tell(s *Subscriber) {
	if !s.news.Swap(true) {
		h.asleep = append(h.asleep, s)
	}
}

func (h *Hub) wake() {
	for _, s := range h.asleep {
		s.Wake()
	}
	clear(h.asleep)
	h.asleep = h.asleep[:0]
}

func (h *Hub) release(s *Subscriber, d Delivery) {
	size := deliveryBytes
	if d.queued.Add(-1) == 0 {
		size += d.size
	}
	h.held.Add(int64(-size))
	s.backlog -= deliveryBytes + d.size
}

func (h *Hub) discard(s *Subscriber) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, d := range s.queue {
		h.release(s, d)
	}
	s.queue = nil
}

// end takes no more messages for s.
func (h *Hub) end(s *Subscriber, reason Reason) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		s.closed, s.reason = true, reason
		h.tell(s)
	}
}

// shed drops those with the longest queues, until all take no more than limit.
func (h *Hub) shed(limit int) {
	if h.held.Load() <= int64(limit) {
		return
	}
	backlogs := map[*Subscriber]int{}
	for s := range h.members {
		s.mu.Lock()
		if s.backlog > 0 {
			backlogs[s] = s.backlog
		}
		s.mu.Unlock()
	}
	for _, s := range slices.SortedFunc(maps.Keys(backlogs), func(a, b *Subscriber) int { return cmp.Compare(backlogs[b], backlogs[a]) }) {
		if h.held.Load() <= int64(limit) {
			return
		}
		s.Drop() // first, so that it sends nothing behind the gap
		h.end(s, TooSlow)
		h.discard(s)
	}
}
