package fsm

import (
	"github.com/cespare/xxhash/v2"

	"hashkeep/internal/chunked"
)

// kind is a value's type.
type kind byte

const (
	kindNone kind = iota
	kindString
	kindHash
)

func (k kind) String() string { return [...]string{"none", "string", "hash"}[k] }

const (
	// A longer string lives apart from its key, so that COPY, RENAME, EXPIRE
	// and APPEND need not copy it.
	maxInlineString = 1 << 10
	maxStringSize   = 512 << 20
	volatileBit     = 0x80
)

// What the structures around the data are taken to cost. --max-memory is
// decided on these, so every replica must use the same.
const (
	keyOverhead      = 80
	fieldOverhead    = 56
	deadlineOverhead = 48
	largeOverhead    = 160
)

// Some JavaScript clients keep scan cursors in floats.
const positionBits = 52

// position is a name's place in a table, and so a scan cursor.
func position(name []byte) uint64 { return xxhash.Sum64(name) >> (64 - positionBits) }

// queue holds names in the order of their deadlines.
type queue = tree[struct{}]

// reschedule moves name from one deadline to another; 0 is none.
func reschedule(q *queue, gen generation, name []byte, from, to int64) {
	if from == to {
		return
	}
	if from != 0 {
		q.remove(gen, uint64(from), name)
	}
	if to != 0 {
		q.set(gen, item[struct{}]{ord: uint64(to), rec: newRecord(name, 0)})
	}
}

// passed reports whether a deadline has come by now.
func passed(deadline, now int64) bool { return deadline != 0 && deadline <= now }

// earlier returns the deadline that comes first.
func earlier(a, b int64) int64 {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

// large is the content of a value that is too big to share its key's record.
type large struct {
	gen    generation
	text   []byte      // of a string; bytes once written never change
	fields tree[int64] // of a hash: the deadline, and a record of name and value
	due    queue       // the fields that have deadlines
	bytes  int64       // what fields and due cost
}

// header is the part of a key that is not in its record. The record is the
// name, the kind, and the body.
type header struct {
	big      *large
	deadline int64
	version  uint64
}

// value is a key's content, decoded. It aliases the stored key.
type value struct {
	header
	body     []byte // a short string or a packed hash; unused if big is set
	kind     kind
	volatile bool // false only if no packed field has a deadline
}

func (v *value) decode(it *item[header]) {
	_, rest := cut(it.rec)
	v.header, v.body = it.val, rest[1:]
	v.kind, v.volatile = kind(rest[0]&^volatileBit), rest[0]&volatileBit != 0
}

func (v *value) tag() byte {
	if v.volatile {
		return byte(v.kind) | volatileBit
	}
	return byte(v.kind)
}

// text returns a string's bytes.
func (v *value) text() []byte {
	if v.big != nil {
		return v.big.text
	}
	return v.body
}

// setText makes v a string. It aliases a short text until v is stored.
func (v *value) setText(text []byte) {
	v.kind, v.volatile, v.body, v.big = kindString, false, text, nil
	if len(text) > maxInlineString {
		v.body, v.big = nil, &large{text: chunked.Append(nil, text)}
	}
}

// appendText extends a string in amortised linear time. Views are not
// disturbed, since they end where the new bytes begin.
func (v *value) appendText(more []byte) {
	if v.big != nil {
		v.big = &large{text: chunked.Append(v.big.text, more)}
		return
	}
	v.setText(chunked.Append(v.body[:len(v.body):len(v.body)], more))
}

// size is the memory that v is taken to use under the given name.
func (v *value) size(name []byte) int64 {
	size := int64(keyOverhead + len(name) + len(v.body))
	if v.big != nil {
		size += largeOverhead + int64(len(v.big.text)) + v.big.bytes
	}
	if v.deadline != 0 {
		size += int64(deadlineOverhead + len(name))
	}
	return size
}

// schedule sums up a value's deadlines.
type schedule struct {
	death int64 // when the key goes: at its deadline, or with its last field
	first int64 // the earliest deadline of a field
	timed int   // the fields that have one
}

func (v *value) schedule() schedule {
	s := schedule{death: v.deadline}
	switch {
	case v.volatile:
		var f field
		var last int64
		count := 0
		for body := v.body; len(body) > 0; count++ {
			if body = f.unpack(body); f.deadline != 0 {
				s.first, last = earlier(s.first, f.deadline), max(last, f.deadline)
				s.timed++
			}
		}
		if s.timed == count {
			s.death = earlier(s.death, last)
		}
	case v.big != nil && v.big.due.len > 0:
		due := &v.big.due
		s.first, s.timed = int64(due.at(0).ord), due.len
		if s.timed == v.big.fields.len {
			s.death = earlier(s.death, int64(due.at(due.len-1).ord))
		}
	}
	return s
}

// lapsed counts the fields that have expired by now but are still stored.
func (v *value) lapsed(now int64) int {
	if v.big != nil {
		return v.big.due.countThrough(uint64(now))
	}
	count := 0
	for f, body := (field{}), v.body; v.volatile && len(body) > 0; {
		if body = f.unpack(body); passed(f.deadline, now) {
			count++
		}
	}
	return count
}
