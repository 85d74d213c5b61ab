package keyspace

import (
	"bytes"
	"errors"
	"math"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/stream"
	"hashkeep/internal/backup"
	"hashkeep/internal/codec"
)

type streamType struct{}

func (streamType) name() string { return "stream" }

func (streamType) size(big *large) int64 { return journalOf(big).stream.Size() }

// copy shares the trees, as a hash's does.
func (streamType) copy(big *large, o *owner) *large { return hashType{}.copy(big, o) }

func (streamType) tags() (first, further []backup.Tag) {
	return []backup.Tag{backup.Stream}, []backup.Tag{backup.StreamBlock, backup.Group, backup.Consumer, backup.Pending}
}

// moment converts a time in the past for a record. Only 0 gives 0.
func (e *encoder) moment(t clock.Time) uint64 {
	if t != 0 && e.offset > 0 && t <= clock.Time(e.offset) {
		return 1
	}
	return e.time(t)
}

func (e *encoder) numbers(values ...uint64) []byte {
	e.scratch = codec.AppendUint(e.scratch[:0], values...)
	return e.scratch
}

func (streamType) encode(e *encoder, head backup.Record, v Value) bool {
	s := v.Stream()
	head.Tag, head.Value = backup.Stream, e.numbers(s.Last.Ms, s.Last.Seq, s.MaxDeleted.Ms, s.MaxDeleted.Seq, uint64(s.Added))
	ok := e.out.Write(head) && s.EachBlock(func(b stream.Block) bool {
		return e.out.Write(backup.Record{Tag: backup.StreamBlock, Name: e.numbers(b.Last.Ms, b.Last.Seq, uint64(b.Added)), Value: b.Packed})
	})
	for i := 0; ok && i < s.Groups(); i++ {
		g := s.GroupAt(i)
		ok = e.writeGroup(&g)
	}
	return ok
}

func (e *encoder) writeGroup(g *stream.Group) bool {
	ok := e.out.Write(backup.Record{Tag: backup.Group, Name: g.Name(), Value: e.numbers(g.Last.Ms, g.Last.Seq, uint64(g.Read)+1)})
	for i := 0; ok && i < g.Consumers(); i++ {
		c := g.ConsumerAt(i)
		ok = e.out.Write(backup.Record{Tag: backup.Consumer, Name: c.Name(), Value: e.numbers(e.moment(c.Seen), e.moment(c.Active))}) &&
			g.EachPending(&c, stream.ID{}, func(id stream.ID, d stream.Delivery) bool {
				return e.out.Write(backup.Record{Tag: backup.Pending, Value: e.numbers(id.Ms, id.Seq, e.moment(d.Time), uint64(d.Count))})
			})
	}
	return ok
}

var errUnsoundStream = errors.New("a record that fits no stream")

func readID(r *codec.Reader) stream.ID { return stream.ID{Ms: r.Uint(), Seq: r.Uint()} }

func (streamType) decode(l *loader, rec *backup.Record) error {
	v, r := &l.slot.Value, codec.NewReader(rec.Value)
	if rec.Tag == backup.Stream {
		s := stream.Stream{Last: readID(&r), MaxDeleted: readID(&r), Added: int64(r.Uint())}
		if v.setStream(&s, l.gen); s.Added < 0 {
			return errUnsoundStream
		}
		return nil
	}
	if v.kind != KindStream {
		return errUnsoundStream
	}
	s := v.Stream()
	load := loadGroupPart
	if rec.Tag == backup.StreamBlock {
		load = loadBlock
	}
	sound := load(l, &s, rec)
	if v.setStream(&s, l.gen); !sound {
		return errUnsoundStream
	}
	return nil
}

func loadBlock(l *loader, s *stream.Stream, rec *backup.Record) bool {
	r := codec.NewReader(rec.Name)
	b := stream.Block{Packed: rec.Value, Last: readID(&r), Added: int(min(r.Uint(), math.MaxInt))}
	return s.Load(l.gen, b) && s.Through(s.Last) == s.Len()
}

// loadGroupPart relies on the order of names: a record continues the last group and its last consumer.
func loadGroupPart(l *loader, s *stream.Stream, rec *backup.Record) bool {
	var g stream.Group
	var c stream.Consumer
	hasGroup := s.Groups() > 0
	if hasGroup {
		g = s.GroupAt(s.Groups() - 1)
	}
	hasConsumer := g.Consumers() > 0
	if hasConsumer {
		c = g.ConsumerAt(g.Consumers() - 1)
	}
	switch r := codec.NewReader(rec.Value); {
	case rec.Tag == backup.Group && (!hasGroup || bytes.Compare(g.Name(), rec.Name) < 0):
		g = stream.NewGroup(rec.Name, readID(&r), int64(r.Uint()-1))
	case rec.Tag == backup.Consumer && hasGroup && (!hasConsumer || bytes.Compare(c.Name(), rec.Name) < 0):
		g.AddConsumer(l.gen, rec.Name, l.time(r.Uint()), l.time(r.Uint()))
	case rec.Tag == backup.Pending && hasConsumer:
		id, at, count := readID(&r), l.time(r.Uint()), int64(r.Uint())
		if _, repeated := g.Delivery(id); repeated || count < 0 {
			return false
		}
		g.Deliver(l.gen, &c, id, at, count)
		g.PutConsumer(l.gen, &c)
	default:
		return false
	}
	s.PutGroup(l.gen, &g)
	return g.Read >= stream.Unknown
}
