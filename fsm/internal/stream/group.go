package stream

import (
	"encoding/binary"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
)

// Group is a consumer group. Each of its pending entries is also in the list of
// exactly one of its consumers.
type Group struct {
	Last ID    // the last that it was given
	Read int64 // how many entries were ever added up to Last, or Unknown

	rec     tree.Record // its name
	pending tree.Tree[Delivery]
	// Consumers go by numbers, which nothing outside shows, so that the work for a
	// pending entry does not depend on the length of a name.
	consumers tree.Tree[Consumer]
	numbers   tree.Tree[uint64] // by name
	numbered  uint64

	consumerBytes int64
	counted       int64 // what the Stream's size has for it
}

// Consumer is a member of a group.
type Consumer struct {
	Seen   clock.Time // when it last tried to read or claim
	Active clock.Time // when it last got an entry, or 0

	rec     tree.Record // its name
	number  uint64
	pending tree.Tree[struct{}]
}

// Delivery is what a group knows of a pending entry: one that has not been acknowledged.
type Delivery struct {
	Time  clock.Time
	Count int64
	owner uint64
}

// NewGroup returns a group that no stream has yet.
func NewGroup(name []byte, last ID, read int64) Group {
	return Group{Last: last, Read: read, rec: tree.NewRecord(name, nil)}
}

// Name returns the group's name.
func (g *Group) Name() []byte { return g.rec.Name() }

// Name returns the consumer's name.
func (c *Consumer) Name() []byte { return c.rec.Name() }

// Pending counts the consumer's pending entries.
func (c *Consumer) Pending() int { return c.pending.Len() }

// Pending counts the group's pending entries.
func (g *Group) Pending() int { return g.pending.Len() }

// Consumers counts the consumers.
func (g *Group) Consumers() int { return g.numbers.Len() }

// ConsumerAt returns the consumer that has so many before it, by name.
func (g *Group) ConsumerAt(rank int) Consumer { return g.consumer(g.numbers.At(rank).Val) }

// Owner returns the consumer that a pending entry belongs to.
func (g *Group) Owner(d Delivery) Consumer { return g.consumer(d.owner) }

func (g *Group) consumer(number uint64) Consumer { return find(&g.consumers, number, nil).Val }

// Consumer returns the consumer of that name.
func (g *Group) Consumer(name []byte) (c Consumer, found bool) {
	if it := find(&g.numbers, 0, name); it != nil {
		return g.consumer(it.Val), true
	}
	return Consumer{}, false
}

// AddConsumer adds a consumer whose name is not taken.
func (g *Group) AddConsumer(gen tree.Generation, name []byte, seen, active clock.Time) Consumer {
	g.numbered++
	c := Consumer{Seen: seen, Active: active, rec: tree.NewRecord(name, nil), number: g.numbered}
	g.numbers.Set(gen, tree.Item[uint64]{Rec: c.rec, Val: c.number})
	g.consumerBytes += consumerBytes + int64(len(name))
	g.PutConsumer(gen, &c)
	return c
}

var noName = tree.NewRecord(nil, nil)

// PutConsumer stores a consumer that has been changed.
func (g *Group) PutConsumer(gen tree.Generation, c *Consumer) {
	g.consumers.Set(gen, tree.Item[Consumer]{Ord: c.number, Rec: noName, Val: *c})
}

// RemoveConsumer deletes a consumer with its pending entries.
func (g *Group) RemoveConsumer(gen tree.Generation, c *Consumer) {
	c.pending.Walk(func(it *tree.Item[struct{}]) bool { return g.pending.Remove(gen, it.Ord, it.Name()) })
	g.consumers.Remove(gen, c.number, nil)
	g.numbers.Remove(gen, 0, c.Name())
	g.consumerBytes -= consumerBytes + int64(len(c.Name()))
}

// In a tree, an ID's milliseconds are the ordinal and its sequence number is the
// name. Most of those are low, and share these records.
var lowSeqs = func() (recs [1 << 10]tree.Record) {
	for seq := range recs {
		recs[seq] = tree.NewRecord(seqName(ID{Seq: uint64(seq)}), nil)
	}
	return recs
}()

func seqRecord(id ID) tree.Record {
	if id.Seq < uint64(len(lowSeqs)) {
		return lowSeqs[id.Seq]
	}
	return tree.NewRecord(seqName(id), nil)
}

func seqName(id ID) []byte { return binary.BigEndian.AppendUint64(make([]byte, 0, 8), id.Seq) }

func idOf[V any](it *tree.Item[V]) ID { return ID{it.Ord, binary.BigEndian.Uint64(it.Name())} }

// Delivery returns what is known of an entry, if it is pending.
func (g *Group) Delivery(id ID) (d Delivery, pending bool) {
	if it := find(&g.pending, id.Ms, seqName(id)); it != nil {
		return it.Val, true
	}
	return Delivery{}, false
}

// Deliver makes an entry pending for c, which must then be put back, and for no other consumer.
func (g *Group) Deliver(gen tree.Generation, c *Consumer, id ID, at clock.Time, count int64) {
	if old, pending := g.Delivery(id); pending && old.owner != c.number {
		g.disown(gen, old, id)
	}
	rec := seqRecord(id)
	put(&g.pending, gen, tree.Item[Delivery]{Ord: id.Ms, Rec: rec, Val: Delivery{at, count, c.number}})
	put(&c.pending, gen, tree.Item[struct{}]{Ord: id.Ms, Rec: rec})
}

// put appends where it can. Entries are mostly delivered in order, and Set would leave half-full nodes among their garbage.
func put[V any](t *tree.Tree[V], gen tree.Generation, it tree.Item[V]) {
	if !t.Append(gen, it) {
		t.Set(gen, it)
	}
}

func (g *Group) disown(gen tree.Generation, d Delivery, id ID) {
	owner := g.Owner(d)
	owner.pending.Remove(gen, id.Ms, seqName(id))
	g.PutConsumer(gen, &owner)
}

// Acknowledge reports whether an entry was pending, which it then no longer is.
// That outdates any copy of its Consumer.
func (g *Group) Acknowledge(gen tree.Generation, id ID) bool {
	d, pending := g.Delivery(id)
	if pending {
		g.disown(gen, d, id)
		g.pending.Remove(gen, id.Ms, seqName(id))
	}
	return pending
}

// PendingAt returns the ID of the pending entry that has so many before it.
func (g *Group) PendingAt(rank int) ID { return idOf(g.pending.At(rank)) }

// EachPending visits the pending entries from an ID on, until visit returns
// false. They are those of one consumer, or the whole group's for nil.
func (g *Group) EachPending(of *Consumer, from ID, visit func(ID, Delivery) bool) bool {
	if of == nil {
		return g.pending.Slice(g.pending.Rank(from.Ms, seqName(from)), g.pending.Len(), false, func(it *tree.Item[Delivery]) bool {
			return visit(idOf(it), it.Val)
		})
	}
	return of.pending.Slice(of.pending.Rank(from.Ms, seqName(from)), of.pending.Len(), false, func(it *tree.Item[struct{}]) bool {
		return visit(idOf(it), find(&g.pending, it.Ord, it.Name()).Val)
	})
}
