package keyspace

import (
	"errors"

	"hashkeep/fsm/internal/sequence"
	"hashkeep/internal/backup"
	"hashkeep/internal/codec"
	"hashkeep/internal/packing"
)

// listEncoding goes by the size that Redis would need: about a byte more for each
// item, and seven for the list.
func (a *Access) listEncoding(v *Value) string {
	items, bound := v.Items(), a.bound(&packing.ListSize)
	maxItems, maxBytes := max(bound, 1), 8<<10
	if bound < 0 {
		maxItems, maxBytes = items.Len(), 2<<10<<min(-bound, 5)
	}
	if items.Len() > maxItems || items.Size()+items.Len()+7 > maxBytes {
		return "quicklist"
	}
	return "listpack"
}

type listType struct{}

func (listType) name() string { return "list" }

// size allows an eighth for the tree and for spare capacity.
func (listType) size(big *large) int64 { return int64(chainOf(big).items.Size()) * 9 / 8 }

// copy shares the tree, as a hash's does.
func (listType) copy(big *large, o *owner) *large { return hashType{}.copy(big, o) }

func (listType) encode(e *encoder, head backup.Record, v Value) bool {
	items := v.Items()
	if v.big != nil {
		head.Tag = backup.LargeList
		return e.out.Write(head) && items.Each(0, items.Len(), false, func(text []byte) bool {
			return e.out.Write(backup.Record{Tag: backup.Item, Value: text})
		})
	}
	e.scratch = e.scratch[:0]
	items.Each(0, items.Len(), false, func(text []byte) bool {
		e.scratch = codec.AppendBytes(e.scratch, text)
		return true
	})
	head.Tag, head.Value = backup.SmallList, e.scratch
	return e.out.Write(head)
}

func (listType) tags() (first, further []backup.Tag) {
	return []backup.Tag{backup.SmallList, backup.LargeList}, []backup.Tag{backup.Item}
}

func (listType) decode(l *loader, rec *backup.Record) error {
	var items sequence.Sequence
	switch v := &l.slot.Value; {
	case rec.Tag == backup.SmallList:
		for r := codec.NewReader(rec.Value); r.Len() > 0; {
			items.Insert(l.gen, items.Len(), r.Bytes())
		}
		v.setItems(&items, l.gen)
	case rec.Tag == backup.LargeList:
		v.setChain(&items, l.gen)
	case v.kind != KindList || v.big == nil:
		return errors.New("an item that fits no list")
	default:
		items = v.Items()
		items.Insert(l.gen, items.Len(), rec.Value)
		v.setChain(&items, l.gen)
	}
	return nil
}
