package keyspace

import (
	"strconv"

	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/backup"
	"hashkeep/internal/codec"
)

const (
	maxListedSize = backup.MaxPackedMember
	// memberOverhead is what a member of a large set is taken to cost beside its bytes.
	memberOverhead = 40
)

// Set is a set to read, valid until its key changes. The zero value is empty.
//
// It has the forms that Redis has, and leaves them when Redis does: sorted
// integers, a list in insertion order, and a table. It never goes back.
type Set struct {
	body  []byte // see set_small.go
	table *setTable
}

// setTable is a large set.
type setTable struct {
	large
	members tree.Tree[struct{}]
	bytes   int64
}

type setItem = tree.Item[struct{}]

func setTableOf(big *large) *setTable { return big.content.(*setTable) }

// Set returns the members of a set or a missing key.
func (v *Value) Set() Set {
	if v.big != nil {
		return Set{table: setTableOf(v.big)}
	}
	return Set{body: v.body}
}

// Small reports whether the set is packed.
func (s Set) Small() bool { return s.table == nil }

func (s Set) isIntegers() bool { return len(s.body) > 0 && s.body[0] != 0 }

func (s Set) isList() bool { return len(s.body) > 0 && s.body[0] == 0 }

// Len counts the members.
func (s Set) Len() (count int) {
	switch {
	case s.table != nil:
		return s.table.members.Len()
	case s.isIntegers():
		return integers(s.body).len()
	case s.isList():
		for rest := s.body[1:]; len(rest) > 0; count++ {
			_, rest = cutListed(rest)
		}
	}
	return count
}

// Bytes returns the memory that the members are taken to use.
func (s Set) Bytes() int64 {
	if s.table != nil {
		return s.table.bytes
	}
	return int64(len(s.body))
}

// Has reports whether member is in the set.
func (s Set) Has(member []byte) (found bool) {
	switch {
	case s.table != nil:
		return s.table.members.Get(tree.Position(member), member) != nil
	case s.isList():
		start, end, _ := locateListed(s.body, member)
		return start < end
	}
	if n, ok := codec.ParseInt(member); ok && s.isIntegers() {
		_, found = integers(s.body).search(n)
	}
	return found
}

// Each visits the members until visit returns false. A member's bytes are valid
// only during the call.
func (s Set) Each(visit func(member []byte) bool) {
	var digits [20]byte
	switch {
	case s.table != nil:
		s.table.members.Ascend(0, func(it *setItem) bool { return visit(it.Name()) })
	case s.isIntegers():
		for p, i := integers(s.body), 0; i < p.len(); i++ {
			if !visit(strconv.AppendInt(digits[:0], p.at(i), 10)) {
				return
			}
		}
	case s.isList():
		for rest := s.body[1:]; len(rest) > 0; {
			var listed []byte
			if listed, rest = cutListed(rest); !visit(listedText(listed, &digits)) {
				return
			}
		}
	}
}

// Page is tree.Tree.Page over a set that is not Small.
func (s Set) Page(cursor uint64, count int64, visit func(member []byte) bool) (next uint64) {
	return s.table.members.Page(cursor, count, func(it *setItem) bool { return visit(it.Name()) })
}

// SampleSet visits n random members until visit returns false. If they are to
// be distinct, n is at most s.Len(). Their bytes are valid as in Each.
func (a *Access) SampleSet(s Set, n int, distinct bool, visit func(member []byte) bool) {
	switch size := s.Len(); {
	case !s.Small() && (n == 1 || n < size/8):
		taken := map[int]bool{}
		for n > 0 {
			a.Meter.Charge(meter.Lookup)
			rank := a.draw(size)
			if taken[rank] {
				continue
			}
			if n--; distinct && n > 0 {
				taken[rank] = true
			}
			if !visit(s.table.members.At(rank).Name()) {
				return
			}
		}
	case distinct || n == 1:
		for member := range s.Each {
			a.Meter.Charge(meter.Visit)
			if size--; a.draw(size+1) >= n {
				continue
			}
			if n--; !visit(member) || n == 0 {
				return
			}
		}
	default:
		a.Meter.Hold(int64(size) * sampledBytes)
		a.Meter.Charge(size * meter.Visit)
		all := make([][]byte, 0, size)
		for member := range s.Each {
			all = append(all, s.Keep(member))
		}
		for n > 0 && visit(all[a.draw(size)]) {
			n--
		}
	}
}

// Keep returns a member that s has handed out, as bytes that stay valid.
func (s Set) Keep(member []byte) []byte {
	if s.Small() {
		return append([]byte(nil), member...)
	}
	return member // A table's records never change.
}
