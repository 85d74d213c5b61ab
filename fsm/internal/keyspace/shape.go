package keyspace

import (
	"bytes"
	"hash/maphash"
	"math/rand/v2"
	"sync/atomic"
	"weak"
)

// shape is the field names of small hashes that have the same in the same order.
// It never changes, so any goroutine may read it, and the collector frees it
// after the last hash. Whether a hash has a shape or keeps its own names differs
// between replicas, and shows in nothing but the memory of the process.
type shape struct {
	large
	names nameList
}

const (
	// minShared is the length of names below which sharing saves nothing.
	minShared = 8
	// sightings is how often names must be seen to get a shape, which would only add to a lone hash.
	sightings = 4

	shapeSets, shapeWays = 1 << 12, 4
)

// shapeTable finds the shape of some names. It is only a cache: it keeps no shape
// alive, and one that it drops goes on serving the hashes that have it.
type shapeTable [shapeSets]shapeSet

// shapeSet takes no lock. A race costs a sighting, or makes a shape twice.
type shapeSet struct {
	known [shapeWays]atomic.Pointer[knownShape]
	// seen has, for names that have no shape, a multiple of sightings from their hash, plus a count.
	seen [2 * shapeWays]atomic.Uint32
}

type knownShape struct {
	sum   uint64
	shape weak.Pointer[shape]
}

// All keyspaces share one table, and so do the goroutines that load a snapshot.
var (
	shapes    shapeTable
	shapeSeed = maphash.MakeSeed()
)

// find returns the shape of names, or nil if they are not common enough.
func (t *shapeTable) find(names nameList) *shape {
	if len(names) < minShared {
		return nil
	}
	sum := maphash.Bytes(shapeSeed, names)
	set := &t[sum%shapeSets]
	for i := range set.known {
		if k := set.known[i].Load(); k != nil && k.sum == sum {
			if s := k.shape.Value(); s != nil && bytes.Equal(s.names, names) {
				return s
			}
		}
	}
	if !set.sight(sum) {
		return nil
	}
	s := &shape{names: bytes.Clone(names)}
	hold(s, 0)
	set.vacancy().Store(&knownShape{sum, weak.Make(s)})
	return s
}

// sight counts names by their hash, and reports whether they have earned a shape.
func (set *shapeSet) sight(sum uint64) bool {
	seen, mark := &set.seen[sum/shapeSets%uint64(len(set.seen))], uint32(sum>>32)/sightings*sightings
	count := seen.Load() - mark
	if count >= sightings {
		count = 0 // those were other names
	}
	seen.Store(mark + (count+1)%sightings)
	return count+1 == sightings
}

// vacancy returns a place whose shape is gone, or else any.
func (set *shapeSet) vacancy() *atomic.Pointer[knownShape] {
	for i := range set.known {
		if k := set.known[i].Load(); k == nil || k.shape.Value() == nil {
			return &set.known[i]
		}
	}
	return &set.known[rand.IntN(shapeWays)]
}

// share looks for the shape of names that have changed.
func (n *naming) share() {
	if !n.renamed {
		return
	}
	if n.shape, n.renamed = shapes.find(n.names), false; n.shape != nil {
		n.names = n.shape.names
	}
}
