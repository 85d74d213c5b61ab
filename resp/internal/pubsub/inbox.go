package pubsub

import (
	"sync"
	"sync/atomic"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
)

const (
	// minInboxBytes leaves room for the largest entry, and one behind it.
	minInboxBytes = 2 * batch.MaxBytes
	messageBytes  = 128 // what a message takes beside its text
)

// Message is shared by all who get it, and must not be changed.
type Message struct {
	Kind             Kind // Channel, Shard or Prefix
	Channel, Payload []byte
	// Keys have changed, for the kind Prefix. None stands for all.
	Keys []string

	size      int
	writer    uint64 // the client that caused it, if that is one of this node's
	receivers int
	queued    atomic.Int32 // the queues that hold it
}

// entry is what one log entry gave rise to.
type entry struct {
	messages []*Message
	changes  []change
	bytes    int
	gap      bool // messages are missing here
}

// change is a key that was written, or has expired.
type change struct {
	key    string
	writer uint64
}

// inbox is the part of the hub that runs under the store's lock. It never waits
// for delivery.
type inbox struct {
	origin            uint64
	room              int
	flush             func()
	listeners, caches atomic.Int64 // the subscriptions to messages, and to prefixes

	open     entry // the one that is being applied; the store's lock guards it and wantKeys
	wantKeys bool

	inboxMu  sync.Mutex
	entries  []entry
	bytes    int // of entries, and of those that are being delivered
	flushing bool
}

func (in *inbox) counter(kind Kind) *atomic.Int64 {
	if kind == Prefix {
		return &in.caches
	}
	return &in.listeners
}

func (in *inbox) writer(origin, client uint64) uint64 {
	if origin != in.origin {
		return 0
	}
	return client
}

// BeginEntry decides for the whole entry, so that nobody hears half of a transaction.
func (in *inbox) BeginEntry() bool {
	in.wantKeys = in.caches.Load() > 0
	return in.listeners.Load() > 0
}

// fits counts size toward the open entry, and gives the entry up if it is too large.
func (in *inbox) fits(size int) bool {
	if in.open.bytes += size; in.open.gap || in.open.bytes > in.room {
		in.open = entry{gap: true}
	}
	return !in.open.gap
}

// Published copies a message.
func (in *inbox) Published(channel, message []byte, shard bool, origin, client uint64) {
	size := len(channel) + len(message) + messageBytes
	if !in.fits(size) {
		return
	}
	text := chunked.Append(chunked.Append(make([]byte, 0, len(channel)+len(message)), channel), message)
	m := &Message{Kind: kindOf(shard), Channel: text[:len(channel)], Payload: text[len(channel):], size: size, writer: in.writer(origin, client)}
	in.open.messages = append(in.open.messages, m)
}

// KeyChanged notes a change for those who subscribe to prefixes.
func (in *inbox) KeyChanged(key []byte, origin, client uint64) {
	if in.wantKeys && in.fits(len(key)+keyBytes) {
		in.open.changes = append(in.open.changes, change{string(key), in.writer(origin, client)})
	}
}

// EndEntry hands the entry on.
func (in *inbox) EndEntry() {
	if in.open.bytes > 0 || in.open.gap {
		in.put(in.open)
		in.open = entry{}
	}
}

// Skipped closes every subscriber, after the messages that came before.
func (in *inbox) Skipped() { in.put(entry{gap: true}) }

func (in *inbox) put(e entry) {
	in.inboxMu.Lock()
	defer in.inboxMu.Unlock()
	if in.bytes+e.bytes > in.room {
		e = entry{gap: true}
	}
	if n := len(in.entries); n == 0 || !e.gap || !in.entries[n-1].gap {
		in.entries, in.bytes = append(in.entries, e), in.bytes+e.bytes
	}
	if !in.flushing {
		in.flushing = true
		go in.drain()
	}
}

// drain runs only while there is something to deliver.
func (in *inbox) drain() {
	for more := true; more; {
		in.flush()
		in.inboxMu.Lock()
		more = len(in.entries) > 0
		in.flushing = more
		in.inboxMu.Unlock()
	}
}

func (in *inbox) take() (entries []entry) {
	in.inboxMu.Lock()
	defer in.inboxMu.Unlock()
	entries, in.entries = in.entries, nil
	return entries
}

func (in *inbox) delivered(e entry) {
	in.inboxMu.Lock()
	defer in.inboxMu.Unlock()
	in.bytes -= e.bytes
}
