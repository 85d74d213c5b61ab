package keyspace

import (
	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/backup"
)

// Kind is a value's type.
type Kind byte

// The kinds. KindNone is that of a missing key.
const (
	KindNone Kind = iota
	KindString
	KindHash
	KindList
	KindSet
	KindSortedSet
	KindStream
)

// valueType is what a Kind has to provide. A value is small, and then lies in
// its key's record as a body of bytes, or large, and then lies apart.
type valueType interface {
	// name is what TYPE answers.
	name() string
	// size is the memory that large content is taken to use.
	size(big *large) int64
	// copy returns large content for a second key, in bounded time. A change
	// to either must not show in the other.
	copy(big *large, o *owner) *large
	// encode writes a key as records, the first of which it fills in from head.
	// Equal values must give equal records, since the digest is made of them.
	encode(e *encoder, head backup.Record, v Value) bool
	// tags names the records that encode writes: those that begin a key, and
	// those that continue one.
	tags() (first, further []backup.Tag)
	// decode adds one of those records to l.slot.
	decode(l *loader, rec *backup.Record) error
}

var valueTypes = [...]valueType{
	KindString:    stringType{},
	KindHash:      hashType{},
	KindSortedSet: sortedSetType{},
	KindList:      listType{},
	KindSet:       setType{},
	KindStream:    streamType{},
}

func (k Kind) String() string {
	if k == KindNone {
		return "none"
	}
	return valueTypes[k].name()
}

// What the structures around the data are taken to cost. --max-memory is
// decided on these, so every replica must use the same.
const (
	keyOverhead      = 80
	deadlineOverhead = 48
	largeOverhead    = 160
)

// large is the handle of content that is too big to share its key's record.
// The content embeds it, so that a key spends only one word on it.
type large struct {
	gen     tree.Generation // that made the content
	content content
}

// content is the large form of one Kind, or a shape.
type content interface{ handle() *large }

func (l *large) handle() *large { return l }

// hold returns the handle of new content.
func hold(c content, gen tree.Generation) *large {
	l := c.handle()
	l.gen, l.content = gen, c
	return l
}

// Value is a key's content, decoded. It aliases the stored key.
type Value struct {
	big      *large
	deadline clock.Time
	version  uint64
	body     []byte // unused if big is set
	naming          // of a small hash
	kind     Kind
	volatile bool // false only if nothing in body has a deadline
	edited   bool // see MarkEdited
}

// Kind returns the type of v.
func (v *Value) Kind() Kind { return v.kind }

// Exists reports whether v is that of a key.
func (v *Value) Exists() bool { return v.kind != KindNone }

// Size returns the memory that v is taken to use under the given name.
func (v *Value) Size(name []byte) int64 {
	size := int64(keyOverhead + len(name) + len(v.body))
	if v.big != nil {
		size += largeOverhead + valueTypes[v.kind].size(v.big)
	} else if v.kind == KindHash {
		size += int64(v.packedSize() - len(v.body))
	}
	if v.deadline != 0 {
		size += int64(deadlineOverhead + len(name))
	}
	return size
}
