package keyspace

import (
	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
)

// Len counts the keys of the selected database that have not expired.
func (a *Access) Len() int { return a.liveKeys(a.db) }

// StoredKeys is Len with the expired keys that are yet to be reclaimed.
func (a *Access) StoredKeys() int { return a.db.keys.Len() }

// HasKeys reports whether any database has a key that has not expired.
func (a *Access) HasKeys() bool {
	for i := range a.space.dbs {
		if a.liveKeys(&a.space.dbs[i]) > 0 {
			return true
		}
	}
	return false
}

func (a *Access) liveKeys(db *database) int {
	return db.keys.Len() - a.countExpired(func(now clock.Time) int { return db.ends.CountThrough(uint64(now)) })
}

// Listed is a stored key that Page has come to. It may have expired.
type Listed struct{ it *keyItem }

// Name returns the key's name.
func (k Listed) Name() []byte { return k.it.Name() }

// Kind returns the type of the key's value.
func (k Listed) Kind() Kind {
	var v Value
	v.decode(k.it)
	return v.kind
}

// Alive reports whether a key has not expired. Asking only about the keys that
// matter to a reply spares a strict read a trip through the log; see Early.
func (a *Access) Alive(k Listed) bool {
	var v Value
	v.decode(k.it)
	return !a.expired(v.schedule().end)
}

// Page is tree.Tree.Page over the stored keys of the selected database.
func (a *Access) Page(cursor uint64, count int64, visit func(Listed) bool) (next uint64) {
	return a.db.keys.Page(cursor, count, func(it *keyItem) bool { return visit(Listed{it}) })
}

const (
	// MaxPrefetch is how many keys one Prefetch takes.
	MaxPrefetch = tree.MaxPrefetch
	// MinColdKeys is the size below which a database stays in the CPU's cache.
	MinColdKeys = 4096
)

// Prefetch brings keys into the CPU's cache when it is Run. It changes nothing.
type Prefetch = tree.Prefetch[*large]

// Cold reports whether the selected database is large enough for a Prefetch.
func (a *Access) Cold() bool { return a.db.keys.Len() >= MinColdKeys }

// Prefetch adds a key of the selected database, which is Cold, to p.
func (a *Access) Prefetch(p *Prefetch, name []byte) { p.Add(&a.db.keys, name) }
