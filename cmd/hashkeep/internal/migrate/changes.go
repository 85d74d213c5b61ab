package migrate

import (
	"maps"
	"slices"
	"sync"
)

const (
	// changeBytes bounds the names that wait. As many again may be on their way.
	changeBytes = 64 << 20
	// nameBytes is about what remembering a name costs, beside its text.
	nameBytes = 64
)

// changes is what the source has done that is not yet copied: some names, or
// else the reason why only a fresh pass can tell.
type changes struct {
	mu      sync.Mutex
	names   map[string]struct{}
	bytes   int
	unknown string
}

const tooManyChanges = "more keys changed than can be remembered"

func (c *changes) add(names ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, name := range names {
		if _, known := c.names[name]; known || c.unknown != "" {
			continue
		}
		if c.bytes += len(name) + nameBytes; c.bytes > changeBytes {
			c.names, c.bytes, c.unknown = nil, 0, tooManyChanges
			return
		}
		if c.names == nil {
			c.names = map[string]struct{}{}
		}
		c.names[name] = struct{}{}
	}
}

// loseTrack says that any key may have changed.
func (c *changes) loseTrack(why string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.names, c.bytes, c.unknown = nil, 0, why
}

// take hands over the names. The caller must read each key after this.
func (c *changes) take() []string {
	c.mu.Lock()
	names := c.names
	c.names, c.bytes = nil, 0
	c.mu.Unlock()
	return slices.AppendSeq(make([]string, 0, len(names)), maps.Keys(names))
}

// resume remembers names again. The caller must begin a pass after this.
func (c *changes) resume() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unknown = ""
}

// lost returns why a fresh pass is needed, or "".
func (c *changes) lost() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.unknown
}

// size returns the number of names, and whether they take half of their room.
func (c *changes) size() (names int, crowded bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.names), c.bytes > changeBytes/2
}
