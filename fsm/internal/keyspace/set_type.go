package keyspace

import (
	"errors"

	"hashkeep/internal/backup"
	"hashkeep/internal/codec"
)

type setType struct{}

func (setType) name() string { return "set" }

func (setType) size(big *large) int64 { return setTableOf(big).bytes }

// copy shares the table, as a hash's is shared.
func (setType) copy(big *large, o *owner) *large { return hashType{}.copy(big, o) }

func (setType) encode(e *encoder, head backup.Record, v Value) bool {
	s := v.Set()
	if !s.Small() {
		head.Tag = backup.LargeSet
		return e.out.Write(head) && s.table.members.Walk(func(it *setItem) bool {
			return e.out.Write(backup.Record{Tag: backup.Member, Name: it.Name()})
		})
	}
	if e.scratch = append(e.scratch[:0], backup.ByInsertion); s.isIntegers() {
		e.scratch[0] = backup.ByNumber
	}
	for member := range s.Each {
		e.scratch = codec.AppendBytes(e.scratch, member)
	}
	head.Tag, head.Value = backup.SmallSet, e.scratch
	return e.out.Write(head)
}

func (setType) tags() (first, further []backup.Tag) {
	return []backup.Tag{backup.SmallSet, backup.LargeSet}, []backup.Tag{backup.Member}
}

func (setType) decode(l *loader, rec *backup.Record) error {
	switch v := &l.slot.Value; {
	case rec.Tag == backup.SmallSet:
		v.kind, v.body = KindSet, packSet(rec.Value[0], rec.Value[1:])
	case rec.Tag == backup.LargeSet:
		v.kind, v.big = KindSet, hold(&setTable{}, l.gen)
	case v.kind != KindSet || v.big == nil:
		return errors.New("a member that fits no set")
	case !v.addMember(l.gen, rec.Name):
		return errors.New("a repeated member")
	}
	return nil
}

// packSet returns the body for the members of a SmallSet record.
func packSet(order byte, members []byte) []byte {
	body := make([]byte, 1, 1+len(members))
	if order == backup.ByNumber {
		body[0] = 1
	}
	for r, i := codec.NewReader(members), 0; r.Len() > 0; i++ {
		if member := r.Bytes(); order == backup.ByInsertion {
			body = appendListed(body, member)
		} else {
			n, _ := codec.ParseInt(member)
			body = integers(body).insert(i, n)
		}
	}
	return body
}
