// Package hll reads and changes HyperLogLog counters in the bytes that Redis
// gives them. Any bytes may come in, since a counter is a string that users can set.
//
// A counter has 16,384 registers. An element's hash picks one, and gives it a
// rank, of which the register keeps the highest. The bytes are a header
//
//	"HYLL"  form:byte  unused:3 bytes  count:u64, little-endian, stale if its top bit is set
//
// and then the registers, in the dense form of this file or in the sparse one.
package hll

import (
	"bytes"
	"encoding/binary"
)

const (
	indexBits = 14
	registers = 1 << indexBits

	// HeaderSize is the length of the header.
	HeaderSize = 16
	// DenseSize is the length of a dense counter.
	DenseSize = HeaderSize + registers/4*GroupSize
	// MaxSize is the length beyond which a counter must be damaged.
	MaxSize = HeaderSize + 2*registers
	// GroupSize is the bytes that four dense registers share, at six bits each and the lowest first.
	GroupSize = 3

	magic    = "HYLL"
	formAt   = 4
	countAt  = 8
	staleBit = 0x80

	dense, sparse = 0, 1
)

// Counter is the bytes of a counter that has passed IsCounter. The methods that
// concern only the header need no more than that.
type Counter []byte

// New returns a counter of no elements.
func New() Counter {
	c := make(Counter, HeaderSize, 64)
	copy(c, magic)
	c[formAt] = sparse
	return run{length: registers}.append(c)
}

// IsCounter reports whether a string of that size, which begins with header, claims to be a counter.
func IsCounter(header []byte, size int) bool {
	return size >= HeaderSize && bytes.HasPrefix(header, []byte(magic)) &&
		(header[formAt] == sparse || header[formAt] == dense && size == DenseSize)
}

// IsDense reports whether c has the dense form.
func (c Counter) IsDense() bool { return c[formAt] == dense }

// StoredCount returns the count in the header, unless that is stale.
func (c Counter) StoredCount() (int64, bool) {
	count := int64(binary.LittleEndian.Uint64(c[countAt:]))
	return count, count >= 0
}

// MarkStale must follow a change.
func (c Counter) MarkStale() { c[HeaderSize-1] |= staleBit }

// Observation is what an element says of one register.
type Observation struct {
	Index int
	Rank  byte
}

// GroupAt returns where the register's group is in a dense counter.
func (o Observation) GroupAt() int { return HeaderSize + o.Index/4*GroupSize }

// Raise records o in its group, and reports whether that changed it.
func (o Observation) Raise(group []byte) bool {
	bits, shift := groupBits(group), o.Index%4*6
	if byte(bits>>shift&63) >= o.Rank {
		return false
	}
	bits = bits&^(63<<shift) | uint32(o.Rank)<<shift
	group[0], group[1], group[2] = byte(bits), byte(bits>>8), byte(bits>>16)
	return true
}

func groupBits(group []byte) uint32 {
	return uint32(group[0]) | uint32(group[1])<<8 | uint32(group[2])<<16
}

// Outcome is what came of an Add.
type Outcome byte

// The outcomes.
const (
	Unchanged Outcome = iota
	Changed
	Damaged
)

// Add records o, in c's own bytes while they have room. It goes through a sparse counter once.
func (c *Counter) Add(o Observation) Outcome {
	if !c.IsDense() {
		if outcome, fits := c.addSparse(o); fits {
			return outcome
		}
		if !c.MakeDense() {
			return Damaged
		}
	}
	if o.Raise((*c)[o.GroupAt():]) {
		return Changed
	}
	return Unchanged
}

// MakeDense gives c the dense form, unless it is damaged.
func (c *Counter) MakeDense() bool {
	var r Registers
	if !r.Merge(*c) {
		return false
	}
	made := make(Counter, DenseSize)
	copy(made, (*c)[:HeaderSize])
	made[formAt] = dense
	for i, rank := range r[:] {
		o := Observation{i, rank}
		o.Raise(made[o.GroupAt():])
	}
	*c = made
	return true
}

// Registers is a counter unpacked. The zero value has no elements.
type Registers [registers]byte

// Merge adds the elements of c, and reports whether c is sound.
func (r *Registers) Merge(c Counter) bool {
	if !c.IsDense() {
		return r.mergeSparse(c[HeaderSize:])
	}
	for i, groups := 0, c[HeaderSize:]; i < registers; groups = groups[GroupSize:] {
		for bits, end := groupBits(groups), i+4; i < end; i, bits = i+1, bits>>6 {
			r[i] = max(r[i], byte(bits&63))
		}
	}
	return true
}
