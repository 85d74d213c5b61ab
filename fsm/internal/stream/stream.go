package stream

import "hashkeep/fsm/internal/tree"

// What the structures around the data are taken to cost.
const (
	streamBytes   = 64
	blockOverhead = 112
	groupBytes    = 192
	consumerBytes = 256
	// PendingBytes is the memory that a pending entry is taken to use.
	PendingBytes = 104
)

// Stream is the value of a key. The zero value is empty.
type Stream struct {
	Entries
	Last       ID    // the last that was given out
	MaxDeleted ID    // by XDEL; trimming does not count
	Added      int64 // entries, ever

	groups     tree.Tree[Group] // by name
	groupBytes int64
}

// Size returns the memory that s is taken to use. It allows a sixteenth for spare capacity.
func (s *Stream) Size() int64 {
	return streamBytes + int64(s.root.size)*17/16 + int64(s.Blocks())*blockOverhead + s.groupBytes
}

// First returns the ID of the first entry, or zero.
func (s *Stream) First() ID { return s.At(0) }

// find returns an item of a tree that is not a table, or nil.
func find[V any](t *tree.Tree[V], ord uint64, name []byte) *tree.Item[V] {
	if rank := t.Rank(ord, name); rank < t.Len() {
		if it := t.At(rank); it.Ord == ord && string(it.Name()) == string(name) {
			return it
		}
	}
	return nil
}

// Groups counts the groups.
func (s *Stream) Groups() int { return s.groups.Len() }

// GroupAt returns the group that has so many before it, by name.
func (s *Stream) GroupAt(rank int) Group { return s.groups.At(rank).Val }

// Group returns the group of that name.
func (s *Stream) Group(name []byte) (g Group, found bool) {
	if it := find(&s.groups, 0, name); it != nil {
		return it.Val, true
	}
	return Group{}, false
}

// PutGroup stores a group that is new or has been changed.
func (s *Stream) PutGroup(gen tree.Generation, g *Group) {
	size := groupBytes + int64(len(g.Name())) + g.consumerBytes + int64(g.pending.Len())*PendingBytes
	s.groupBytes, g.counted = s.groupBytes+size-g.counted, size
	s.groups.Set(gen, tree.Item[Group]{Rec: g.rec, Val: *g})
}

// RemoveGroup deletes a group.
func (s *Stream) RemoveGroup(gen tree.Generation, g *Group) {
	s.groupBytes -= g.counted
	s.groups.Remove(gen, 0, g.Name())
}
