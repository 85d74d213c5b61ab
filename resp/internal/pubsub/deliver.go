package pubsub

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"hashkeep/internal/audience"
)

const (
	// Beyond so many steps each, the patterns share what one of them may take, and so many more.
	quickSteps  = 1 << 10
	sharedSteps = 1 << 22
	// A large entry wakes its subscribers after so many messages, and not only at its end.
	messagesPerWake = 256
)

func (h *Hub) deliverEntry(e entry) {
	defer h.wake()
	if e.gap {
		for s := range h.members {
			if s.bytes > 0 {
				h.end(s, Missed)
			}
		}
		return
	}
	// Nobody has had a chance to read this entry, so its size is held against nobody.
	limit := h.limit + e.bytes
	for i, m := range e.messages {
		h.eachTopic(m.Kind, m.Channel, func(t *topic) {
			for s := range t.subscribers {
				if h.enqueue(s, Delivery{m, t}) {
					m.receivers++
				}
			}
		})
		if tally := h.tallies[m.writer]; tally != nil {
			tally.messages = append(tally.messages, m)
		}
		if h.shed(limit); i%messagesPerWake == messagesPerWake-1 {
			h.wake()
		}
	}
	h.deliverChanges(e.changes, limit)
}

// eachTopic visits the topics that a channel belongs to, in an order that is the same at every node.
func (h *Hub) eachTopic(kind Kind, channel []byte, visit func(*topic)) {
	if t := h.topics[kind][string(channel)]; t != nil {
		visit(t)
	}
	if kind == Shard {
		return
	}
	var matched, slow []*topic
	for _, t := range h.topics[Pattern] {
		if matches, steps := audience.Match(t.pattern, channel, quickSteps); matches {
			matched = append(matched, t)
		} else if steps > quickSteps {
			slow = append(slow, t)
		}
	}
	for _, t := range slow {
		limit := min(audience.AllowedSteps(channel), (audience.AllowedSteps(channel)+sharedSteps)/len(slow))
		if matches, steps := audience.Match(t.pattern, channel, limit); matches {
			matched = append(matched, t)
		} else if steps > limit {
			for s := range t.subscribers {
				h.end(s, TooCostly)
			}
		}
	}
	slices.SortFunc(matched, func(a, b *topic) int { return strings.Compare(a.name, b.name) })
	for _, t := range matched {
		visit(t)
	}
}

// deliverChanges sends one message for each prefix, with the keys that begin so.
func (h *Hub) deliverChanges(changes []change, limit int) {
	if len(changes) == 0 {
		return
	}
	slices.SortFunc(changes, func(a, b change) int { return cmp.Compare(a.key, b.key) })
	for prefix, t := range h.topics[Prefix] {
		from, _ := slices.BinarySearchFunc(changes, prefix, func(c change, prefix string) int { return cmp.Compare(c.key, prefix) })
		to := from
		for to < len(changes) && strings.HasPrefix(changes[to].key, prefix) {
			to++
		}
		if from < to {
			h.deliverKeys(t, changes[from:to], limit)
		}
	}
}

func (h *Hub) deliverKeys(t *topic, changes []change, limit int) {
	writers := map[uint64]bool{}
	for _, c := range changes {
		writers[c.writer] = true
	}
	all := invalidation(changedKeys(changes, func(change) bool { return true }))
	for s := range t.subscribers {
		m := all
		if s.NoLoop.Load() && writers[s.ID] {
			m = invalidation(changedKeys(changes, func(c change) bool { return c.writer != s.ID }))
		}
		if len(m.Keys) > 0 {
			h.enqueue(s, Delivery{m, t})
			h.shed(limit)
		}
	}
}

func changedKeys(changes []change, wanted func(change) bool) (keys []string) {
	for _, c := range changes {
		if wanted(c) {
			keys = append(keys, c.key)
		}
	}
	return slices.Compact(keys)
}

func invalidation(keys []string) *Message {
	m := &Message{Kind: Prefix, Keys: keys, size: messageBytes}
	for _, key := range keys {
		m.size += len(key) + keyBytes
	}
	return m
}

// Post queues for s an invalidation that another connection has redirected to
// it, and reports whether s is open.
func (h *Hub) Post(s *Subscriber, keys []string) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	m := invalidation(keys)
	if !h.enqueue(s, Delivery{m, posted}) {
		return false
	}
	h.members[s] = struct{}{}
	h.shed(h.limit + m.size)
	h.wake()
	return true
}

// Tally tells a client how many subscribers got each message of its batch.
type Tally struct {
	hub      *Hub
	client   uint64
	messages []*Message // the client's, as they were delivered; keyspace events among them
	behind   bool
}

// BeginTally must come before the batch is sent, and End after it is applied here.
func (h *Hub) BeginTally(client uint64) *Tally {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.tallies[client] = &Tally{hub: h, client: client}
	return h.tallies[client]
}

// End delivers what has been applied, and stops counting. behind says that this
// node has not applied the batch yet.
func (t *Tally) End(behind bool) {
	t.behind = behind
	t.hub.lock()
	defer t.hub.mu.Unlock()
	delete(t.hub.tallies, t.client)
}

// Next counts the receivers of the batch's next message. If this node has not
// applied it yet, it counts those who are to get it.
func (t *Tally) Next(channel, payload []byte, shard bool) (receivers int) {
	for len(t.messages) > 0 {
		m := t.messages[0]
		if t.messages = t.messages[1:]; m.Kind == kindOf(shard) && bytes.Equal(m.Channel, channel) && bytes.Equal(m.Payload, payload) {
			return m.receivers
		}
	}
	if !t.behind {
		return 0 // nobody was listening
	}
	return t.hub.Audience(channel, shard)
}

// Audience counts those at this node who would get a message now.
func (h *Hub) Audience(channel []byte, shard bool) int {
	return audience.View{h.Counts}.Receivers(channel, shard)
}
