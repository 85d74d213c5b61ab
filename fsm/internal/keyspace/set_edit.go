package keyspace

import (
	"slices"

	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/codec"
	"hashkeep/internal/packing"
)

// SetEditor changes a set. A small one is changed in a draft, of which an Access
// has one: so finish with an editor before making a change through the next.
type SetEditor struct {
	key     Key
	a       *Access
	drafted bool
}

// OpenSet opens a set or a missing key, and reports false for any other.
func (a *Access) OpenSet(e *SetEditor, name []byte) bool {
	e.a, e.drafted = a, false
	return !a.Open(&e.key, name) || e.key.kind == KindSet
}

// NewSet returns an editor of an empty set that belongs to no key.
func (a *Access) NewSet() SetEditor { return SetEditor{a: a} }

// Set returns the members as they are until the next change.
func (e *SetEditor) Set() Set { return e.key.Set() }

// Value returns a set that is not empty, for Replace.
func (e *SetEditor) Value() Value { return e.key.Value }

// Save stores a set that has changed. The key goes with its last member.
func (e *SetEditor) Save() {
	if s := e.Set(); len(s.body) <= 1 && s.Len() == 0 {
		e.a.Delete(&e.key)
	} else {
		e.a.Save(&e.key)
	}
}

// Expect is told how many members one command is about to add. Like Redis, it
// goes by that number even if they turn out to be there already.
func (e *SetEditor) Expect(first []byte, count int) {
	_, isInteger := codec.ParseInt(first)
	tooManyIntegers := count > e.a.bound(&packing.SetIntegers)
	switch s := e.Set(); {
	case !s.Small():
	case s.isIntegers():
		if tooManyIntegers {
			e.enlarge()
		}
	case !s.isList() && isInteger && !tooManyIntegers:
	case count > e.a.bound(&packing.SetMembers):
		e.enlarge()
	case !s.isList():
		e.KeepOrder()
	}
}

// KeepOrder has an empty set list its members in insertion order, integers too.
func (e *SetEditor) KeepOrder() { e.draft([]byte{0}) }

// draft makes the draft a copy of body, and the set's.
func (e *SetEditor) draft(body []byte) {
	e.drafted = true
	e.setDraft(append(e.a.setDraft[:0], body...))
}

func (e *SetEditor) setDraft(body []byte) {
	e.a.setDraft, e.key.body, e.key.kind = body, body, KindSet
}

// edit returns a small set's body in a form that may be changed.
func (e *SetEditor) edit() []byte {
	if !e.drafted {
		e.draft(e.key.body)
	}
	return e.key.body
}

// Add stores a member, and reports whether it is new.
func (e *SetEditor) Add(member []byte) bool {
	if e.Set().Small() {
		if added, fits := e.addPacked(member); fits {
			return added
		}
		e.enlarge()
	}
	return e.key.addMember(e.a.space.gen, member)
}

func (e *SetEditor) addPacked(member []byte) (added, fits bool) {
	if len(e.key.body) == 0 {
		e.draft([]byte{1}) // no integers yet
	}
	if s := e.Set(); s.isIntegers() {
		if n, ok := codec.ParseInt(member); ok {
			return e.addInteger(n)
		}
		if !e.listIntegers() {
			return false, false
		}
	}
	start, end, before := locateListed(e.key.body, member)
	if start < end || before >= e.a.bound(&packing.SetMembers) || len(member) > e.a.bound(&packing.SetMember) {
		return false, start < end
	}
	e.setDraft(appendListed(e.edit(), member))
	return true, true
}

// listIntegers turns a set of integers into a list, if they fit one with room for another member.
func (e *SetEditor) listIntegers() (fits bool) {
	s, maxSize := e.Set(), e.a.bound(&packing.SetMember)
	if s.Len() >= e.a.bound(&packing.SetMembers) {
		return false
	}
	list := []byte{0}
	for member := range s.Each {
		if len(member) > maxSize {
			return false
		}
		list = appendListed(list, member)
	}
	e.draft(list)
	return true
}

func (e *SetEditor) addInteger(n int64) (added, fits bool) {
	p := integers(e.key.body)
	i, found := p.search(n)
	if found || p.len() >= e.a.bound(&packing.SetIntegers) {
		return false, found
	}
	e.setDraft(integers(e.edit()).insert(i, n))
	return true, true
}

func (e *SetEditor) enlarge() {
	small, gen := e.Set(), e.a.space.gen
	t := &setTable{}
	e.key.kind, e.key.body, e.key.big = KindSet, nil, hold(t, gen)
	for member := range small.Each {
		t.add(tree.Position(member), member)
	}
}

// Remove deletes a member, and reports whether it was there.
func (e *SetEditor) Remove(member []byte) bool {
	switch s := e.Set(); {
	case !s.Has(member):
		return false
	case s.isList():
		start, end, _ := locateListed(s.body, member)
		e.setDraft(slices.Delete(e.edit(), start, end))
	case s.isIntegers():
		n, _ := codec.ParseInt(member)
		i, _ := integers(s.body).search(n)
		e.setDraft(integers(e.edit()).remove(i))
	default:
		t := e.key.ownSetTable(e.a.space.gen)
		t.members.Remove(t.gen, tree.Position(member), member)
		t.bytes -= memberSize(member)
	}
	return true
}

// ownSetTable returns a large set in a form that gen may change.
func (v *Value) ownSetTable(gen tree.Generation) *setTable {
	if v.big.gen != gen {
		clone := *setTableOf(v.big)
		v.big = hold(&clone, gen)
	}
	return setTableOf(v.big)
}

// addMember is Add for a large set.
func (v *Value) addMember(gen tree.Generation, member []byte) bool {
	ord := tree.Position(member)
	if setTableOf(v.big).members.Get(ord, member) != nil {
		return false
	}
	v.ownSetTable(gen).add(ord, member)
	return true
}

// add stores a new member in a table that its caller owns.
func (t *setTable) add(ord uint64, member []byte) {
	t.members.Set(t.gen, setItem{Ord: ord, Rec: tree.NewRecord(member, nil)})
	t.bytes += memberSize(member)
}

func memberSize(member []byte) int64 { return int64(memberOverhead + len(member)) }

// Clear removes all members.
func (e *SetEditor) Clear() { e.key.body, e.key.big, e.drafted = nil, nil, false }
