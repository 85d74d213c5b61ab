// Package pubsub carries messages from the log to one node's subscribers.
//
// Applying the log only copies an entry's messages into an inbox. Matching and
// fan-out happen afterwards, under a lock that applying never takes, and put
// references in each subscriber's queue. The hub never writes to a connection:
// it wakes the connection's goroutine, which empties its own queue.
//
// A subscriber gets every message that matches, or is closed.
package pubsub

import (
	"sync"
	"sync/atomic"

	"hashkeep/internal/audience"
	"hashkeep/resp/internal/lean"
)

// Kind says what a subscription's name stands for.
type Kind byte

// The kinds of subscription.
const (
	Channel = Kind(audience.Channel)
	Pattern = Kind(audience.Pattern)
	Shard   = Kind(audience.Shard)
	Prefix  = Kind(audience.Kinds) // of the keys whose changes a cache must hear of
	kinds   = Prefix + 1
)

func kindOf(shard bool) Kind {
	if shard {
		return Shard
	}
	return Channel
}

// topic is a name that has subscribers.
type topic struct {
	kind        Kind
	name        string
	pattern     []byte
	subscribers map[*Subscriber]struct{}
	peak        lean.Peak
}

// Hub is one node's subscriptions. It is the store's listener.
type Hub struct {
	inbox
	// Counts follows the subscriptions, prefixes aside. It can be replaced before the first.
	Counts    *audience.Table
	limit     int
	monitored atomic.Bool  // monitors is not empty
	held      atomic.Int64 // by the subscribers' queues

	// A change of the topics takes topicsMu after mu. Either is enough to read
	// them, so Len does not wait for a delivery.
	topicsMu sync.RWMutex
	topics   [kinds]map[string]*topic
	peaks    [kinds]lean.Peak

	mu       sync.Mutex
	members  map[*Subscriber]struct{}
	monitors map[*Subscriber]struct{}
	tallies  map[uint64]*Tally // by client
	asleep   []*Subscriber     // those that have news, and are yet to be woken
}

// New returns a hub for the node whose batches carry origin. The queues of all
// subscribers together take about limit bytes at most.
func New(origin uint64, limit int) *Hub {
	h := &Hub{Counts: new(audience.Table), limit: limit, members: map[*Subscriber]struct{}{}, tallies: map[uint64]*Tally{}}
	h.monitors = map[*Subscriber]struct{}{}
	h.origin, h.room, h.flush = origin, max(limit, minInboxBytes), h.Flush
	for kind := range kinds {
		h.topics[kind] = map[string]*topic{}
	}
	return h
}

// lock takes the hub's lock, and delivers all that has been applied.
func (h *Hub) lock() {
	h.mu.Lock()
	for _, e := range h.take() {
		h.deliverEntry(e)
		h.delivered(e)
	}
}

// Flush returns once all that has been applied is in the subscribers' queues.
func (h *Hub) Flush() {
	h.lock()
	h.mu.Unlock()
}

// Expect says that a subscription is on its way, until done is called. Those
// who publish meanwhile wait for their messages to be applied here, so that
// they count it if it gets them.
func (h *Hub) Expect() (done func()) {
	h.listeners.Add(1)
	return func() { h.listeners.Add(-1) }
}

// Listening reports whether anybody is subscribed, or expected, prefixes aside.
func (h *Hub) Listening() bool { return h.listeners.Load() > 0 }

// Subscribe gives s the messages of every entry that is applied from now on.
// After each name it calls confirm, which must not block.
func (h *Hub) Subscribe(s *Subscriber, kind Kind, names []string, confirm func(name string)) {
	h.lock()
	defer h.mu.Unlock()
	h.members[s] = struct{}{}
	s.used.Store(true)
	if s.topics[kind] == nil {
		s.topics[kind] = map[string]*topic{}
	}
	for _, name := range names {
		if s.topics[kind][name] == nil {
			h.add(s, kind, name)
		}
		confirm(name)
	}
}

func (h *Hub) add(s *Subscriber, kind Kind, name string) {
	h.topicsMu.Lock()
	defer h.topicsMu.Unlock()
	t := h.topics[kind][name]
	if t == nil {
		t = &topic{kind: kind, name: name, subscribers: map[*Subscriber]struct{}{}}
		if kind == Pattern {
			t.pattern = []byte(name)
		}
		h.topics[kind][name] = t
	}
	t.subscribers[s], s.topics[kind][t.name] = struct{}{}, t
	s.bytes += len(name) + subscriptionBytes
	h.count(t, 1)
}

// count follows a change in the number of a topic's subscribers.
func (h *Hub) count(t *topic, by int64) {
	if h.counter(t.kind).Add(by); t.kind != Prefix {
		h.Counts.Set(audience.Topic{Kind: audience.Kind(t.kind), Name: t.name}, len(t.subscribers))
	}
}

// Unsubscribe undoes Subscribe. What has been applied by now stays in the queue.
func (h *Hub) Unsubscribe(s *Subscriber, kind Kind, names []string, confirm func(name string)) {
	h.lock()
	defer h.mu.Unlock()
	for _, name := range names {
		if t := s.topics[kind][name]; t != nil {
			h.remove(s, t)
		}
		confirm(name)
	}
}

func (h *Hub) remove(s *Subscriber, t *topic) {
	h.topicsMu.Lock()
	defer h.topicsMu.Unlock()
	s.topics[t.kind] = lean.Delete(s.topics[t.kind], &s.peaks[t.kind], t.name)
	if t.subscribers = lean.Delete(t.subscribers, &t.peak, s); len(t.subscribers) == 0 {
		h.topics[t.kind] = lean.Delete(h.topics[t.kind], &h.peaks[t.kind], t.name)
	}
	s.bytes -= len(t.name) + subscriptionBytes
	h.count(t, -1)
}

// Clear ends the subscriptions of s and empties its queue.
func (h *Hub) Clear(s *Subscriber) {
	if !s.used.Load() {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, topics := range s.topics {
		for _, t := range topics {
			h.remove(s, t)
		}
	}
	h.endMonitor(s)
	h.discard(s)
	delete(h.members, s)
}

// Leave is Clear for good.
func (h *Hub) Leave(s *Subscriber) {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	h.Clear(s)
}

// Len counts the names of that kind that have subscribers.
func (h *Hub) Len(kind Kind) int {
	h.topicsMu.RLock()
	defer h.topicsMu.RUnlock()
	return len(h.topics[kind])
}

// Held returns the bytes that wait in the subscribers' queues.
func (h *Hub) Held() int64 { return h.held.Load() }
