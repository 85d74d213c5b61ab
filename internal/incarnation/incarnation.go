// Package incarnation tells apart the folders that have borne one member's ID.
//
// Raft is safe only if one disk stands behind each vote. So an empty folder
// claims its ID with an incarnation later than any that is known, and takes no
// part until so many voters have that on disk that an earlier folder can reach
// no quorum. Whoever knows of an incarnation refuses the earlier ones.
//
// The claim must bind before the newcomer helps to commit anything, so it cannot
// wait for the log. Records only ever move on to later incarnations. Nodes can
// therefore pass them around and merge them in any order.
package incarnation

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
)

// Level is the cluster's level from which every member tells its incarnation.
const Level = 3

// maxRecorded bounds a Record. Those of former members are forgotten first, from the oldest.
const maxRecorded = 256

// Incarnation names one folder among those of an ID.
type Incarnation struct {
	// Generation is 0 for a folder that entered its cluster below Level. Its Tag is then
	// the index at which it caught up, which orders such folders too. Any other Tag is random.
	Generation uint64 `json:"generation"`
	Tag        uint64 `json:"tag"`
}

func (i Incarnation) compare(other Incarnation) int {
	return cmp.Or(cmp.Compare(i.Generation, other.Generation), cmp.Compare(i.Tag, other.Tag))
}

// Before reports whether other replaces i.
func (i Incarnation) Before(other Incarnation) bool { return i.compare(other) < 0 }

// Record holds the latest known incarnations of one cluster, by ID. Nobody changes one.
type Record struct {
	Cluster string                 `json:"cluster,omitempty"`
	Of      map[string]Incarnation `json:"of,omitempty"`
}

// Covers reports whether r knows all that other does.
func (r Record) Covers(other Record) bool {
	for id, i := range other.Of {
		if known, ok := r.Of[id]; !ok || known.Before(i) {
			return false
		}
	}
	return true
}

// Merge adds what other knows, unless that is of another cluster.
func (r Record) Merge(other Record) Record {
	if other.Cluster != r.Cluster || r.Covers(other) {
		return r
	}
	of := maps.Clone(other.Of)
	for id, i := range r.Of {
		if !i.Before(of[id]) {
			of[id] = i
		}
	}
	return Record{r.Cluster, of}
}

// Claim returns r with a new incarnation for id, which is later than all others.
func (r Record) Claim(id string) Record {
	next := Incarnation{Generation: 1, Tag: rand.Uint64()} //nolint:gosec // It must be unique, not secret.
	for _, i := range r.Of {
		next.Generation = max(next.Generation, i.Generation+1)
	}
	return r.with(id, next)
}

func (r Record) with(id string, i Incarnation) Record {
	r.Of = maps.Clone(r.Of)
	if r.Of == nil {
		r.Of = map[string]Incarnation{}
	}
	r.Of[id] = i
	return r
}

// bounded drops the oldest of the IDs that are not to be kept.
func (r Record) bounded(keep func(id string) bool) Record {
	if len(r.Of) <= maxRecorded {
		return r
	}
	r.Of = maps.Clone(r.Of)
	byAge := func(a, b string) int { return cmp.Or(r.Of[a].compare(r.Of[b]), cmp.Compare(a, b)) }
	for _, id := range slices.SortedFunc(maps.Keys(r.Of), byAge) {
		if len(r.Of) > maxRecorded && !keep(id) {
			delete(r.Of, id)
		}
	}
	return r
}
