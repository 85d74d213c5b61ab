package stream

import (
	"bytes"
	"encoding/binary"
	"slices"

	"hashkeep/fsm/internal/sequence"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/codec"
)

// blockBytes bounds a block of more than one entry.
const blockBytes = 4 << 10

// A block begins with the ID and the field names of the entry that began it. Each
// entry then has its ID as a difference from that one, and only its values if it
// has the same names. docs/formats.md describes the bytes.

// Entry is one entry of a stream. It is valid during the call that it is passed to.
type Entry struct {
	ID ID

	base        ID
	names, body []byte
	hasNames    bool // they are in body, each before its value
	room        [20]byte
}

func cutUint(b []byte) (n uint64, rest []byte) {
	n, width := binary.Uvarint(b)
	return n, b[width:]
}

// begin reads the head of a block, and returns its entries.
func (e *Entry) begin(packed []byte) (rest []byte) {
	e.base.Ms, rest = cutUint(packed)
	e.base.Seq, rest = cutUint(rest)
	e.names, rest = tree.Cut(rest)
	return rest
}

// next reads the first of a block's entries.
func (e *Entry) next(entries []byte) (rest []byte) {
	ms, rest := cutUint(entries)
	seq, rest := cutUint(rest)
	head, rest := cutUint(rest)
	e.setID(ms, seq)
	e.body, e.hasNames = rest[:head>>1], head&1 == 1
	return rest[head>>1:]
}

func (e *Entry) setID(ms, seq uint64) {
	if e.ID = (ID{e.base.Ms + ms, seq}); ms == 0 {
		e.ID.Seq += e.base.Seq
	}
}

func (e *Entry) skip(entries []byte, count int) (rest []byte) {
	for range count {
		entries = e.next(entries)
	}
	return entries
}

// Size returns the packed bytes of the entry's names and values.
func (e *Entry) Size() int {
	if e.hasNames {
		return len(e.body)
	}
	return len(e.names) + len(e.body)
}

// Words counts the entry's names and values.
func (e *Entry) Words() int {
	if e.hasNames {
		return sequence.Count(e.body)
	}
	return 2 * sequence.Count(e.body)
}

// Each visits the names, each before its value, until visit returns false.
func (e *Entry) Each(visit func(word []byte) bool) bool {
	var word []byte
	for names, body := e.names, e.body; len(body) > 0; {
		if !e.hasNames {
			if word, names = sequence.Cut(names, e.room[:0]); !visit(word) {
				return false
			}
		}
		if word, body = sequence.Cut(body, e.room[:0]); !visit(word) {
			return false
		}
	}
	return true
}

// sharesNames reports whether words has the block's names.
func (e *Entry) sharesNames(words [][]byte) bool {
	var name []byte
	names := e.names
	for ; len(words) > 0 && len(names) > 0; words = words[2:] {
		if name, names = sequence.Cut(names, e.room[:0]); !bytes.Equal(name, words[0]) {
			return false
		}
	}
	return len(words) == 0 && len(names) == 0
}

// packedSize and pack take every step-th word, from the first on.
func packedSize(words [][]byte, step int) (size int) {
	for i := 0; i < len(words); i += step {
		size += sequence.PackedSize(words[i])
	}
	return size
}

func pack(dst []byte, words [][]byte, step int) []byte {
	for i := 0; i < len(words); i += step {
		dst = sequence.Pack(dst, words[i])
	}
	return dst
}

func newBlock(gen tree.Generation, id ID, words [][]byte) node {
	names, values := packedSize(words, 2), packedSize(words[1:], 2)
	var room [3 * binary.MaxVarintLen64]byte
	head := codec.AppendUint(room[:0], id.Ms, id.Seq, uint64(names))
	packed := pack(append(make([]byte, 0, len(head)+names+2+binary.MaxVarintLen32+values), head...), words, 2)
	packed = pack(codec.AppendUint(packed, 0, 0, uint64(values)<<1), words[1:], 2)
	return node{count: 1, size: len(packed), blocks: 1, last: id, gen: gen, added: 1, packed: packed}
}

// extendBlock adds an entry if it fits. maxEntries is 0 for no limit.
func (n *node) extendBlock(gen tree.Generation, id ID, words [][]byte, maxEntries int) bool {
	if n.count == 0 || n.size >= blockBytes || maxEntries > 0 && n.added >= maxEntries {
		return false
	}
	var e Entry
	e.begin(n.packed)
	step, hasNames, seq := 1, uint64(1), id.Seq
	if e.sharesNames(words) {
		words, step, hasNames = words[1:], 2, 0
	}
	if id.Ms == e.base.Ms {
		seq -= e.base.Seq
	}
	var room [3 * binary.MaxVarintLen64]byte
	body := packedSize(words, step)
	head := codec.AppendUint(room[:0], id.Ms-e.base.Ms, seq, uint64(body)<<1|hasNames)
	size := n.size + len(head) + body
	if size > blockBytes {
		return false
	}
	if n.gen != gen || size > cap(n.packed) {
		n.gen, n.packed = gen, append(make([]byte, 0, min(size+size/2, blockBytes)), n.packed...)
	}
	n.packed = pack(append(n.packed, head...), words, step)
	n.count, n.size, n.added, n.last = n.count+1, size, n.added+1, id
	return true
}

// shrink gives up a block's spare capacity, if that is more than a part of its size.
func (n *node) shrink(part int) {
	if n.size <= blockBytes && cap(n.packed) > n.size+n.size/part {
		n.packed = slices.Clone(n.packed)
	}
}

// removeFromBlock takes some of a block's entries, but not all.
func (n *node) removeFromBlock(gen tree.Generation, from, to int) {
	n.own(gen)
	var e Entry
	first := e.skip(e.begin(n.packed), from)
	n.packed = append(n.packed[:n.size-len(first)], e.skip(first, to-from)...)
	n.count, n.size = n.count-(to-from), len(n.packed)
	n.shrink(1)
}

func (n *node) eachInBlock(from, to int, backward bool, e *Entry, visit func(*Entry) bool) bool {
	rest := e.skip(e.begin(n.packed), from)
	if !backward {
		for range to - from {
			if rest = e.next(rest); !visit(e) {
				return false
			}
		}
		return true
	}
	starts := make([]int, 0, 128)
	for range to - from {
		starts, rest = append(starts, n.size-len(rest)), e.next(rest)
	}
	for _, start := range slices.Backward(starts) {
		if e.next(n.packed[start:]); !visit(e) {
			return false
		}
	}
	return true
}

// Block is some entries as they are stored.
type Block struct {
	Packed []byte
	Last   ID  // no entry that it has, or had, is above this
	Added  int // how many entries it has ever had
}

// check counts the entries of a block from a file, which must all come after an
// ID. It returns 0 unless the block is sound.
func (b *Block) check(after ID) (count int) {
	r := codec.NewReader(b.Packed)
	e := Entry{base: ID{r.Uint(), r.Uint()}, names: r.Bytes()}
	names := countSound(e.names)
	for rest := b.Packed[len(b.Packed)-r.Len():]; len(rest) > 0; count++ {
		entry := codec.NewReader(rest)
		e.setID(entry.Uint(), entry.Uint())
		head := entry.Uint()
		if entry.Err() != nil || head>>1 > uint64(entry.Len()) || !after.Less(e.ID) || e.ID.Less(e.base) {
			return 0
		}
		rest, after = e.next(rest), e.ID
		if words := countSound(e.body); words == 0 || e.hasNames && words%2 != 0 || !e.hasNames && words != names {
			return 0
		}
	}
	if names == 0 || b.Last.Less(after) || b.Added < count || b.Added > 1<<40 || count > 1 && len(b.Packed) > blockBytes {
		return 0
	}
	return count
}

// countSound is sequence.Count for bytes from a file. It returns 0 if they are cut off.
func countSound(packed []byte) (count int) {
	for ; len(packed) > 0; count++ {
		head, width := binary.Uvarint(packed)
		if width <= 0 || head&1 == 0 && head>>1 > uint64(len(packed)-width) {
			return 0
		}
		if packed = packed[width:]; head&1 == 0 {
			packed = packed[head>>1:]
		}
	}
	return count
}
