package keyspace

import (
	"sync"
	"sync/atomic"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/index"
	"hashkeep/fsm/internal/tree"
)

// Keyspace is all the data. The zero value is empty.
type Keyspace struct {
	clock    clock.Clock
	dbs      databases
	versions versions
	scripts  scripts
	indexes  index.Set
	staging  *Staging // nil unless a backup is being restored

	owner
	forks atomic.Int64 // those not yet released
}

// owner says what may be changed in place.
type owner struct {
	gen    tree.Generation
	isFork bool // spare capacity that it did not allocate is the original's
}

// Fork returns a private copy without copying the data. From then on, neither
// sees the other's changes. Like any change, it needs ks to itself. Until
// release is called, which ends the fork, the fork holds on to whatever ks replaces.
func (ks *Keyspace) Fork() (fork *Keyspace, release func()) {
	ks.gen++
	ks.forks.Add(1)
	fork = &Keyspace{clock: ks.clock, dbs: ks.dbs, versions: ks.versions.fork(), owner: owner{gen: ks.gen, isFork: true}}
	fork.scripts, fork.indexes = ks.scripts, ks.indexes
	if ks.staging != nil {
		fork.staging = ks.staging.clone()
	}
	return fork, sync.OnceFunc(func() { ks.forks.Add(-1) })
}

// shared reports whether another Keyspace may be reading the same records.
func (ks *Keyspace) shared() bool { return ks.isFork || ks.forks.Load() > 0 }

// Clock returns the log's clock.
func (ks *Keyspace) Clock() clock.Clock { return ks.clock }

// SetClock takes the log's clock once an entry has moved it.
func (ks *Keyspace) SetClock(c clock.Clock) {
	// A backup's deadlines are absolute, and those staged so far would move.
	if s := ks.staging; s != nil && c.Offset != ks.clock.Offset && s.loader.dbs.nextDeadline() != 0 {
		ks.staging = nil
	}
	ks.clock = c
}

// Bytes returns the memory that the data is taken to use.
func (ks *Keyspace) Bytes() int64 { return ks.dbs.bytes() + ks.indexes.Bytes() }

// Count returns how many keys a database stores, expired or not, and how many
// of them have a deadline.
func (ks *Keyspace) Count(db int) (keys, expires int64) {
	return int64(ks.dbs[db].keys.Len()), ks.dbs[db].expires
}
