package stats

import (
	"slices"
	"sync"
	"time"
)

const (
	// MaxDenials is the length of the log.
	MaxDenials     = 128
	maxDenialBytes = 1024 // of a name that a client chose
	// As in Redis, a denial is counted with its like if that is among so many of the latest, and no older than this.
	groupAmong  = 10
	groupWithin = time.Minute
)

// Cause is what denials have in common that share an entry, in the words of ACL LOG.
type Cause struct{ Reason, Context, Object, User string }

// Denial is an entry of ACL LOG.
type Denial struct {
	Cause
	ID, Count        int64
	Client           string // the latest one's line of CLIENT LIST
	Created, Updated time.Time
}

// Denials keeps the latest wrong passwords and forbidden commands. The zero value is empty.
type Denials struct {
	mu       sync.Mutex
	nextID   int64
	entries  []Denial // newest first
	byReason map[string]uint64
}

// Add logs a denial.
func (l *Denials) Add(c Cause, client string, now time.Time) {
	c.Object, c.User = shortCopy(c.Object), shortCopy(c.User)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byReason == nil {
		l.byReason = map[string]uint64{}
	}
	l.byReason[c.Reason]++
	d := Denial{Cause: c, ID: l.nextID, Created: now}
	if i := slices.IndexFunc(l.entries[:min(len(l.entries), groupAmong)], func(d Denial) bool {
		return d.Cause == c && now.Sub(d.Updated).Abs() <= groupWithin
	}); i >= 0 {
		d = l.entries[i]
		l.entries = slices.Delete(l.entries, i, i+1)
	} else {
		l.nextID++
	}
	d.Count, d.Client, d.Updated = d.Count+1, client, now
	l.entries = slices.Insert(l.entries[:min(len(l.entries), MaxDenials-1)], 0, d)
}

func shortCopy(name string) string {
	if len(name) > maxDenialBytes {
		return name[:maxDenialBytes] + "..."
	}
	return name
}

// Latest returns up to n entries, newest first.
func (l *Denials) Latest(n int) []Denial {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries[:min(n, len(l.entries))])
}

// Count returns the denials so far that had a reason. Reset leaves it alone.
func (l *Denials) Count(reason string) uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.byReason[reason]
}

// Reset forgets the entries.
func (l *Denials) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}
