package keyspace

import (
	"slices"

	"hashkeep/fsm/internal/sequence"
	"hashkeep/fsm/internal/tree"
)

// Items is the content of a list, as commands read it.
type Items = sequence.Sequence

// chain is a large list. A list is small exactly while it fits one leaf.
type chain struct {
	large
	items sequence.Sequence
}

func chainOf(big *large) *chain { return big.content.(*chain) }

// Items returns the items of a list or a missing key. They must not be changed.
func (v *Value) Items() sequence.Sequence {
	if v.big != nil {
		return chainOf(v.big).items
	}
	return sequence.Unpack(v.body, 0)
}

// setItems makes v a list, in the form that its size calls for.
func (v *Value) setItems(items *sequence.Sequence, gen tree.Generation) {
	if items.Size() <= sequence.LeafBytes {
		v.kind, v.body, v.big = KindList, items.Packed(), nil
	} else {
		v.setChain(items, gen)
	}
}

func (v *Value) setChain(items *sequence.Sequence, gen tree.Generation) {
	if v.big == nil || v.big.gen != gen {
		v.big = hold(&chain{}, gen)
	}
	v.kind, v.body, chainOf(v.big).items = KindList, nil, *items
}

// List is a list that a write command has opened. A missing key is an empty
// list. After a change, Save must be called before the key is read again.
type List struct {
	key     Key
	a       *Access
	items   sequence.Sequence
	changed bool
}

// OpenList loads a key into l, and reports false if it is of another kind.
func (a *Access) OpenList(l *List, name []byte) bool {
	if a.Open(&l.key, name) && l.key.kind != KindList {
		return false
	}
	l.a, l.items, l.changed = a, l.key.Items(), false
	return true
}

// Items returns the list as it is now, to be read.
func (l *List) Items() *sequence.Sequence { return &l.items }

// edit takes a small list out of its key's record, and returns the generation for a change.
func (l *List) edit(room int) tree.Generation {
	gen := l.a.space.gen
	if body := l.key.body; !l.changed && l.key.big == nil {
		l.items = sequence.Unpack(append(slices.Grow([]byte(nil), min(len(body)+room, sequence.LeafBytes)), body...), gen)
	}
	l.changed = true
	return gen
}

// Insert is that of a sequence.Sequence.
func (l *List) Insert(index int, text []byte) {
	gen := l.edit(len(text) + 2)
	l.items.Insert(gen, index, text)
}

// Remove is that of a sequence.Sequence.
func (l *List) Remove(from, to int) {
	gen := l.edit(0)
	l.items.Remove(gen, from, to)
}

// RemoveEqual is that of a sequence.Sequence.
func (l *List) RemoveEqual(from, to int, text []byte) {
	gen := l.edit(0)
	l.items.RemoveEqual(gen, from, to, text)
}

// Save stores a list that has been changed. The key goes with its last item.
func (l *List) Save() {
	if l.items.Len() == 0 {
		l.a.Delete(&l.key)
		return
	}
	l.key.setItems(&l.items, l.a.space.gen)
	l.a.Save(&l.key)
}
