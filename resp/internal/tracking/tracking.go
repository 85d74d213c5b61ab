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
)

const (
	maxKeyBytes = 128 << 20 // of all tracked names together
	keysPerLock = 256       // keys handled under one hold of the lock, which apply waits for
)

// Client is one tracking connection. The table's lock guards its fields.
type Client struct {
	id     uint64
	wake   func()
	noLoop bool
	keys   map[string]struct{}

	// stale holds only keys that were tracked, so the table's bound is its bound.
	stale    []string
	allStale bool
	owed     atomic.Bool
}

// Table is a bounded set of (key, client) pairs. It is the store's observer.
type Table struct {
	origin   uint64
	maxPairs int
	pairs    atomic.Int64 // read without the lock, so that apply pays nothing while it is 0

	mu       sync.Mutex
	keyBytes int
	readers  map[string][]*Client
	clients  map[uint64]*Client
	// caching holds all clients but those that track nothing and are already owed
	// the news that all has changed. So a repeat of AllChanged visits nobody.
	caching map[*Client]struct{}
}

// New returns a table for the node whose batches carry origin.
func New(origin uint64, maxPairs int) *Table {
	return &Table{origin: origin, maxPairs: maxPairs, readers: map[string][]*Client{}, clients: map[uint64]*Client{},
		caching: map[*Client]struct{}{}}
}

// Join adds the connection id. wake is called during apply and must not block.
func (t *Table) Join(id uint64, wake func()) *Client {
	c := &Client{id: id, wake: wake, keys: map[string]struct{}{}}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.clients[id], t.caching[c] = c, struct{}{}
	return c
}

// SetNoLoop says whether c is spared the news of its own writes.
func (t *Table) SetNoLoop(c *Client, noLoop bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c.noLoop = noLoop
}

// Leave forgets c and its keys.
func (t *Table) Leave(c *Client) {
	for done := false; !done; {
		t.mu.Lock()
		budget := keysPerLock
		for key := range c.keys {
			t.untrack(key, func(reader *Client) bool { return reader == c })
			if budget--; budget == 0 {
				break
			}
		}
		if done = len(c.keys) == 0; done {
			delete(t.clients, c.id)
			delete(t.caching, c)
		}
		t.mu.Unlock()
	}
}

// Track registers c as a reader of keys. To stay within its bound, the table
// invalidates arbitrary keys.
func (t *Table) Track(c *Client, keys []string) {
	for some := range slices.Chunk(keys, keysPerLock) {
		t.mu.Lock()
		for _, key := range some {
			t.track(c, key)
		}
		t.mu.Unlock()
	}
}

// KeyRead registers a key that a script has read for a connection, if that is one of this node's.
func (t *Table) KeyRead(key []byte, origin, client uint64) {
	if origin != t.origin {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if c := t.clients[client]; c != nil {
		t.track(c, string(key))
	}
}

func (t *Table) track(c *Client, key string) {
	if _, known := c.keys[key]; !known {
		t.resume(c)
		t.makeRoom(len(key))
		c.keys[key] = struct{}{}
		t.readers[key] = append(t.readers[key], c)
		t.keyBytes += len(key)
		t.pairs.Add(1)
	}
}

// resume makes the next AllChanged visit c, if the last one has set it aside.
func (t *Table) resume(c *Client) {
	if c.allStale && t.clients[c.id] == c {
		t.caching[c] = struct{}{}
	}
}

func (t *Table) makeRoom(keyBytes int) {
	for len(t.readers) > 0 && (int(t.pairs.Load()) >= t.maxPairs || t.keyBytes+keyBytes > maxKeyBytes) {
		for victim := range t.readers {
			t.invalidate(victim, 0)
			break
		}
	}
}

// untrack removes the readers of key for which drop returns true.
func (t *Table) untrack(key string, drop func(*Client) bool) {
	rest := slices.DeleteFunc(t.readers[key], func(c *Client) bool {
		if !drop(c) {
			return false
		}
		delete(c.keys, key)
		t.keyBytes -= len(key)
		t.pairs.Add(-1)
		return true
	})
	if len(rest) == 0 {
		delete(t.readers, key)
	} else {
		t.readers[key] = rest
	}
}

// invalidate tells key's readers. A NOLOOP writer stays registered instead: it
// may read the key again in the same transaction, and cache that.
func (t *Table) invalidate(key string, writer uint64) {
	t.untrack(key, func(c *Client) bool {
		if c.noLoop && c.id == writer {
			return false
		}
		c.stale = append(c.stale, key)
		c.owe()
		return true
	})
}

func (c *Client) owe() {
	if !c.owed.Swap(true) {
		c.wake()
	}
}

// KeyChanged invalidates key.
func (t *Table) KeyChanged(key []byte, origin, client uint64) {
	if t.pairs.Load() == 0 {
		return
	}
	if origin != t.origin {
		client = 0
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, tracked := t.readers[string(key)]; tracked {
		t.invalidate(string(key), client)
	}
}

// AllChanged tells every client to empty its cache.
func (t *Table) AllChanged() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.caching) == 0 {
		return
	}
	t.readers, t.keyBytes = map[string][]*Client{}, 0
	t.pairs.Store(0)
	for c := range t.caching {
		c.keys, c.allStale = map[string]struct{}{}, true
		c.owe()
	}
	t.caching = map[*Client]struct{}{}
}

// Take returns the invalidations that c is owed: some keys, and perhaps all.
func (t *Table) Take(c *Client) (keys []string, all bool) {
	if !c.owed.Load() {
		return nil, false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.resume(c)
	keys, all = c.stale, c.allStale
	c.stale, c.allStale = nil, false
	c.owed.Store(false)
	return keys, all
}

// Size counts the clients, the keys, and the pairs of them.
func (t *Table) Size() (clients, keys, pairs int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.clients), len(t.readers), int(t.pairs.Load())
}
