package index

import (
	"encoding/binary"
	"errors"
	"slices"

	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/backup"
	"hashkeep/internal/codec"
)

const (
	recordBytes = 32 << 10
	// loadedSlots leaves room in the leaves of a snapshot, so that the next writes do not split them all.
	loadedSlots = maxSlots * 7 / 8
)

// WriteDefinitions writes what a backup has of the indexes.
func (s *Set) WriteDefinitions(out *backup.Writer) {
	for _, ix := range s.list {
		out.Write(backup.IndexRecord(ix.DB, ix.Name, ix.arguments()))
	}
}

// Write writes what a snapshot has of the indexes. That includes their postings,
// which load many times faster than they could be built and sorted again.
func (s *Set) Write(out *backup.Writer) {
	for _, ix := range s.list {
		rec := backup.IndexRecord(ix.DB, ix.Name, ix.arguments())
		rec.B = ix.built
		out.Write(rec)
		for i := range ix.trees {
			ix.trees[i].write(out, uint64(i))
		}
	}
}

func (t *postings) write(out *backup.Writer, number uint64) {
	var body []byte
	var last posting
	for rank, c := 0, (cursor{tree: t}); rank < t.len; rank++ {
		p := c.at(rank)
		if len(body) > 0 && p.sameTerm(&last) {
			body = append(body, 0)
		} else {
			body = p.appendTerm(codec.AppendUint(body, p.word>>positionBits+1))
		}
		body, last = binary.BigEndian.AppendUint64(body, p.position()), p
		if len(body) >= recordBytes || rank+1 == t.len {
			if !out.Write(backup.Record{Tag: backup.Postings, A: number, Value: body}) {
				return
			}
			body = body[:0]
		}
	}
}

var errPostings = errors.New("postings that fit no index")

// Load takes a record that Write or WriteDefinitions wrote.
func (s *Set) Load(gen tree.Generation, rec *backup.Record) error {
	if rec.Tag == backup.Postings {
		if len(s.list) == 0 || rec.A >= uint64(len(s.list[len(s.list)-1].trees)) {
			return errPostings
		}
		t := &s.own(gen, len(s.list)-1).trees[rec.A]
		s.bytes -= t.bytes()
		err := t.load(gen, rec.Value)
		s.bytes += t.bytes()
		return err
	}
	args, _ := backup.IndexArguments(rec)
	schema, err := ParseSchema(rec.Name, args)
	if err == nil {
		err = s.Create(gen, byte(rec.A), schema)
	}
	if err != nil || rec.B > endPosition {
		return errors.New("an index that cannot be created")
	}
	s.Find(byte(rec.A), rec.Name).built = rec.B
	return nil
}

func (t *postings) load(gen tree.Generation, body []byte) error {
	var last posting
	if t.len > 0 {
		last = (&cursor{tree: t}).at(t.len - 1)
	}
	draft := node{gen: gen, slots: make([]slot, 0, loadedSlots), text: make([]byte, 0, 2*len(body))}
	var text []byte // of the last leaf
	for len(body) > 0 {
		p, rest, ok := readPosting(body, &last)
		if !ok || p.compare(&last) < 0 {
			return errPostings
		}
		if !p.sameTerm(&last) {
			t.tails += int64(len(p.tail))
		}
		draft.insert(len(draft.slots), &p)
		if last, body = p, rest; len(draft.slots) == loadedSlots || len(body) == 0 {
			if string(text) != string(draft.text) {
				text = slices.Clip(slices.Clone(draft.text))
			}
			t.extend(&node{gen: gen, slots: slices.Clone(draft.slots), text: text})
			draft.slots, draft.text = draft.slots[:0], draft.text[:0]
		}
	}
	return nil
}

func readPosting(body []byte, last *posting) (p posting, rest []byte, ok bool) {
	size, width := binary.Uvarint(body)
	if width <= 0 || size > maxTag+1 || len(body) < width+max(int(size)-1, 0)+8 {
		return p, nil, false
	}
	if p, rest = last.first(), body[width:]; size > 0 {
		p, rest = newPosting(rest[:size-1], 0), rest[size-1:]
	}
	position := binary.BigEndian.Uint64(rest)
	p.word += position
	return p, rest[8:], position < endPosition
}
