package keyspace

import (
	"errors"

	"hashkeep/internal/backup"
)

type sortedSetType struct{}

func (sortedSetType) name() string { return "zset" }

func (sortedSetType) size(big *large) int64 { return ladderOf(big).bytes }

// copy shares the trees, as a hash's does.
func (sortedSetType) copy(big *large, o *owner) *large { return hashType{}.copy(big, o) }

func (sortedSetType) encode(e *encoder, head backup.Record, v Value) bool {
	if v.big != nil {
		l := ladderOf(v.big)
		head.Tag = backup.LargeSortedSet
		return e.out.Write(head) && l.order.Walk(func(it *rung) bool {
			m := l.member(it)
			e.scratch = backup.AppendScore(e.scratch[:0], m.Score)
			return e.out.Write(backup.Record{Tag: backup.Scored, Name: m.Name, Value: e.scratch})
		})
	}
	e.scratch = e.scratch[:0]
	var digits [20]byte
	for p, body := (packedScored{}), v.body; len(body) > 0; {
		body = p.unpack(body)
		e.scratch = backup.AppendScored(e.scratch, listedText(p.listed, &digits), p.score)
	}
	head.Tag, head.Value = backup.SmallSortedSet, e.scratch
	return e.out.Write(head)
}

func (sortedSetType) tags() (first, further []backup.Tag) {
	return []backup.Tag{backup.SmallSortedSet, backup.LargeSortedSet}, []backup.Tag{backup.Scored}
}

func (sortedSetType) decode(l *loader, rec *backup.Record) error {
	v := &l.slot.Value
	switch rec.Tag {
	case backup.SmallSortedSet:
		v.kind, v.body = KindSortedSet, make([]byte, 0, len(rec.Value))
		for name, score := range rec.ScoredMembers {
			v.body = appendScored(v.body, Scored{name, score})
		}
	case backup.LargeSortedSet:
		v.kind, v.big = KindSortedSet, hold(&ladder{}, l.gen)
	default:
		if v.kind != KindSortedSet || v.big == nil {
			return errors.New("a member that fits no sorted set")
		}
		if !v.ownLadder(l.gen).set(Scored{rec.Name, rec.Score()}) {
			return errors.New("a repeated member")
		}
	}
	return nil
}
