// Package tracking remembers which connections may have cached which keys, and
// collects the invalidations that they are owed. As in Redis, a key's name is
// tracked across all databases, and only until its first invalidation.
//
// The table never writes to a connection. It wakes the connection's goroutine,
// which takes the invalidations between batches. So a caller that registers
// keys before it reads them never sends an invalidation ahead of the reply
// that it makes stale.
package tracking

import (
	"slices"
	"sync"
	"sync/atomic"

	"hashkeep/resp/internal/lean"
)

const (
	// All tracked names together take so much for each pair that the table may hold, within bounds.
	nameBytesPerPair           = 256
	minNameBytes, maxNameBytes = 8 << 20, 128 << 20
	staleOverhead              = 16  // of an invalidation, beside its name
	pairsPerLock               = 256 // changed under one hold of the lock, which apply waits for
)

// Client is one tracking connection. The table's lock guards its fields.
type Client struct {
	id     uint64
	wake   func()
	noLoop bool
	keys   map[*key]int // its place among each key's readers
	peak   lean.Peak

	stale      []string
	staleBytes int
	allStale   bool
	owed       atomic.Bool
}

// key is a name that has readers.
type key struct {
	name    string
	readers []*Client
}

// Table is a bounded set of (key, client) pairs. It is the store's observer.
// Adding or removing a pair takes constant time.
type Table struct {
	origin             uint64
	maxPairs, maxBytes int
	pairs              atomic.Int64 // read without the lock, so that apply pays nothing while it is 0

	// Connections queue for gate before they take mu, so apply waits for one of them at most.
	gate, mu sync.Mutex
	// Of the pairs' names, and of the invalidations that wait. Each stays within maxBytes.
	keyBytes, staleBytes int
	keys                 map[string]*key
	peak                 lean.Peak
	clients              map[uint64]*Client
	// caching holds all clients but those that track nothing and are already owed
	// the news that all has changed. So a repeat of AllChanged visits nobody.
	caching map[*Client]struct{}
}

// New returns a table for the node whose batches carry origin.
func New(origin uint64, maxPairs int) *Table {
	return &Table{
		origin: origin, maxPairs: maxPairs, maxBytes: min(max(maxPairs*nameBytesPerPair, minNameBytes), maxNameBytes),
		keys: map[string]*key{}, clients: map[uint64]*Client{}, caching: map[*Client]struct{}{},
	}
}

// enter and exit are the lock as a connection takes it.
func (t *Table) enter() {
	t.gate.Lock()
	t.mu.Lock()
}

func (t *Table) exit() {
	t.mu.Unlock()
	t.gate.Unlock()
}

// Join adds the connection id. wake is called during apply and must not block.
func (t *Table) Join(id uint64, wake func()) *Client {
	c := &Client{id: id, wake: wake, keys: map[*key]int{}}
	t.enter()
	defer t.exit()
	t.clients[id], t.caching[c] = c, struct{}{}
	return c
}

// SetNoLoop says whether c is spared the news of its own writes.
func (t *Table) SetNoLoop(c *Client, noLoop bool) {
	t.enter()
	defer t.exit()
	c.noLoop = noLoop
}

// Leave forgets c and its keys.
func (t *Table) Leave(c *Client) {
	t.enter()
	defer t.exit()
	delete(t.clients, c.id)
	for len(c.keys) > 0 {
		budget := pairsPerLock
		for k := range c.keys {
			t.untrack(k, c)
			if budget--; budget == 0 {
				break
			}
		}
		t.exit()
		t.enter()
	}
	delete(t.caching, c)
	t.takeStale(c)
}

// Track registers c as a reader of keys. To stay within its bound, the table
// invalidates arbitrary keys.
func (t *Table) Track(c *Client, keys []string) {
	for len(keys) > 0 {
		t.enter()
		for budget := pairsPerLock; budget > 0 && len(keys) > 0; keys = keys[1:] {
			budget -= 1 + t.track(c, keys[0])
		}
		t.exit()
	}
}

// KeyRead registers a key that a script has read for a connection, if that is one of this node's.
func (t *Table) KeyRead(name []byte, origin, client uint64) {
	if origin != t.origin {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if c := t.clients[client]; c != nil {
		t.track(c, string(name))
	}
}

// track returns how many pairs had to make room.
func (t *Table) track(c *Client, name string) (dropped int) {
	if _, known := c.keys[t.keys[name]]; known {
		return 0
	}
	dropped = t.makeRoom(len(name))
	t.resume(c)
	k := t.keys[name]
	if k == nil {
		k = &key{name: name}
		t.keys[name] = k
	}
	c.keys[k], k.readers = len(k.readers), append(k.readers, c)
	t.keyBytes += len(name)
	t.pairs.Add(1)
	return dropped
}

// resume makes the next AllChanged visit c, if the last one has set it aside.
func (t *Table) resume(c *Client) {
	if c.allStale && t.clients[c.id] == c {
		t.caching[c] = struct{}{}
	}
}

func (t *Table) makeRoom(keyBytes int) (dropped int) {
	for len(t.keys) > 0 && (int(t.pairs.Load()) >= t.maxPairs || t.keyBytes+keyBytes > t.maxBytes) {
		for _, victim := range t.keys {
			dropped += len(victim.readers)
			t.invalidate(victim, 0)
			break
		}
	}
	return dropped
}

// untrack removes the reader c of k, and moves the last reader to its place.
func (t *Table) untrack(k *key, c *Client) {
	at, last := c.keys[k], len(k.readers)-1
	if at != last {
		moved := k.readers[last]
		k.readers[at], moved.keys[k] = moved, at
	}
	k.readers[last], k.readers = nil, k.readers[:last]
	c.keys = lean.Delete(c.keys, &c.peak, k)
	t.keyBytes -= len(k.name)
	t.pairs.Add(-1)
	if last == 0 {
		t.keys = lean.Delete(t.keys, &t.peak, k.name)
	} else if last < cap(k.readers)/8 {
		k.readers = slices.Clone(k.readers)
	}
}

// invalidate tells k's readers. A NOLOOP writer stays registered instead: it
// may read the key again in the same transaction, and cache that.
func (t *Table) invalidate(k *key, writer uint64) {
	for i := len(k.readers) - 1; i >= 0; i-- {
		if c := k.readers[i]; !c.noLoop || c.id != writer {
			t.untrack(k, c)
			t.tell(c, k.name)
		}
	}
}

// tell has c empty its whole cache if too many invalidations wait.
func (t *Table) tell(c *Client, name string) {
	if t.staleBytes > t.maxBytes {
		t.takeStale(c)
		c.allStale = true
	} else {
		c.stale = append(c.stale, name)
		c.staleBytes, t.staleBytes = c.staleBytes+len(name)+staleOverhead, t.staleBytes+len(name)+staleOverhead
	}
	c.owe()
}

func (t *Table) takeStale(c *Client) (names []string) {
	t.staleBytes -= c.staleBytes
	names, c.stale, c.staleBytes = c.stale, nil, 0
	return names
}

func (c *Client) owe() {
	if !c.owed.Swap(true) {
		c.wake()
	}
}

// KeyChanged invalidates a key.
func (t *Table) KeyChanged(name []byte, origin, client uint64) {
	if t.pairs.Load() == 0 {
		return
	}
	if origin != t.origin {
		client = 0
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if k := t.keys[string(name)]; k != nil {
		t.invalidate(k, client)
	}
}

// AllChanged tells every client to empty its cache.
func (t *Table) AllChanged() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.caching) == 0 {
		return
	}
	t.keys, t.peak, t.keyBytes = map[string]*key{}, 0, 0
	t.pairs.Store(0)
	for c := range t.caching {
		c.keys, c.peak, c.allStale = map[*key]int{}, 0, true
		c.owe()
	}
	t.caching = map[*Client]struct{}{}
}

// Take returns the invalidations that c is owed: some keys, and perhaps all.
func (t *Table) Take(c *Client) (keys []string, all bool) {
	if !c.owed.Load() {
		return nil, false
	}
	t.enter()
	defer t.exit()
	t.resume(c)
	keys, all = t.takeStale(c), c.allStale
	c.allStale = false
	c.owed.Store(false)
	return keys, all
}

// Size counts the clients, the keys, and the pairs of them.
func (t *Table) Size() (clients, keys, pairs int) {
	t.enter()
	defer t.exit()
	return len(t.clients), len(t.keys), int(t.pairs.Load())
}
