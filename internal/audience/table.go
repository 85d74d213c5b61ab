// Package audience counts subscribers. A Table has one node's, and a View adds
// up those of several nodes. None of it is replicated state.
package audience

import (
	"maps"
	"sync"
	"sync/atomic"
)

// Level is the first at which counts are those of the whole cluster.
const Level = 3

const (
	// MaxBytes is the size of a Table at which its node takes no more subscriptions.
	MaxBytes   = 256 << 20
	topicBytes = 64 // beside its name
	// A map is made anew once it is down to an eighth of its peak, since Go never shrinks one.
	shrinkAt, smallPeak = 8, 64
)

// Kind says what a subscription's name stands for. The values are sent between nodes.
type Kind byte

// The kinds, and how many there are.
const (
	Channel Kind = iota
	Pattern
	Shard
	Kinds
)

// Topic is something to subscribe to.
type Topic struct {
	Kind Kind
	Name string
}

// Table counts one node's subscribers of each topic. The zero value is empty,
// and its methods are safe for concurrent use.
type Table struct {
	// Changed, if not nil, follows each Set. It must not block.
	Changed func(Topic)

	bytes    atomic.Int64
	patterns atomic.Int64

	mu     sync.RWMutex
	counts [Kinds]map[string]int
	peaks  [Kinds]int
}

// Set records how many subscribers a topic has now.
func (t *Table) Set(topic Topic, subscribers int) {
	t.mu.Lock()
	counts, peak := &t.counts[topic.Kind], &t.peaks[topic.Kind]
	if *counts == nil {
		*counts = map[string]int{}
	}
	before := len(*counts)
	if subscribers > 0 {
		(*counts)[topic.Name] = subscribers
	} else {
		delete(*counts, topic.Name)
	}
	if *peak = max(*peak, before); *peak > smallPeak && len(*counts) <= *peak/shrinkAt {
		*counts, *peak = maps.Collect(maps.All(*counts)), 0
	}
	t.bytes.Add(int64((len(*counts) - before) * (len(topic.Name) + topicBytes)))
	t.patterns.Store(int64(len(t.counts[Pattern])))
	t.mu.Unlock()
	if t.Changed != nil {
		t.Changed(topic)
	}
}

// Count returns the subscribers of one topic.
func (t *Table) Count(topic Topic) int {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.counts[topic.Kind][topic.Name]
}

// Len counts the topics of one kind.
func (t *Table) Len(kind Kind) int {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return len(t.counts[kind])
}

// AppendNames appends the names of the topics of one kind, in no order.
func (t *Table) AppendNames(dst []string, kind Kind) []string {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for name := range t.counts[kind] {
		dst = append(dst, name)
	}
	return dst
}

// Bytes returns about how much memory the Table takes.
func (t *Table) Bytes() int { return int(t.bytes.Load()) }

// BytesWith returns Bytes after subscriptions to names, or a little more.
func (t *Table) BytesWith(kind Kind, names []string) int {
	bytes := t.Bytes()
	for _, name := range names {
		if t.Count(Topic{kind, name}) == 0 {
			bytes += len(name) + topicBytes
		}
	}
	return bytes
}
