package keyspace

import (
	"bytes"
	"encoding/binary"
	"slices"

	"hashkeep/fsm/internal/clock"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/backup"
	"hashkeep/internal/codec"
)

// hashDraft is where a small hash lies while it is changed or loaded.
type hashDraft struct {
	names       nameList
	body        []byte
	part, spare []byte
}

// edit prepares a small hash for a change of its body, and drops its expired fields.
func (h *Hash) edit() {
	if h.drafted {
		return
	}
	k, d := &h.key, &h.draft
	if k.volatile {
		h.draftUnexpired()
	} else {
		d.body = append(d.body[:0], k.body...)
	}
	k.body, h.drafted = d.body, true
}

func (h *Hash) draftUnexpired() {
	k, d := &h.key, &h.draft
	d.names, d.body = append(d.names[:0], 0), d.body[:0]
	for f, r := (Field{}), k.fields(); r.next(&f); {
		if !clock.Passed(f.deadline, h.a.now) {
			d.names, d.body = codec.AppendBytes(d.names, f.Name), appendValue(d.body, f.Value, f.deadline)
			d.names[0]++
		}
	}
	if !bytes.Equal(d.names, k.names) {
		k.names, k.shape, k.renamed = d.names, nil, true
	}
}

// rename replaces a part of the names, of which there are then count.
func (h *Hash) rename(at span, with []byte, count int) {
	k, d := &h.key, &h.draft
	if len(k.names) == 0 {
		d.names, at = append(d.names[:0], 0), span{1, 1}
	} else if !k.renamed {
		d.names = append(d.names[:0], k.names...)
	}
	d.names = replace(d.names, at, with)
	d.names[0] = byte(count)
	k.names, k.shape, k.renamed = d.names, nil, true
}

// replace is slices.Replace, with shortcuts for the usual cases.
func replace(b []byte, at span, with []byte) []byte {
	switch {
	case at.end-at.start == len(with):
		copy(b[at.start:], with)
		return b
	case at.start == len(b):
		return append(b, with...)
	}
	return slices.Replace(b, at.start, at.end, with...)
}

// setPacked changes nothing unless the hash stays small. f may alias the draft.
func (h *Hash) setPacked(f Field) (added, fits bool) {
	if len(f.Name)+len(f.Value) > backup.MaxPackedBytes {
		return false, false
	}
	k, d := &h.key, &h.draft
	name, before := k.names.find(f.Name)
	value, size := span{len(k.body), len(k.body)}, k.packedSize()
	if added = name.start == name.end; !added {
		value = k.valueAt(before)
		if size -= name.end - name.start + value.end - value.start; !k.dated {
			size--
		}
	}
	nameSize := tree.Prefixed(len(f.Name))
	if size += nameSize + tree.Prefixed(len(f.Value)) + tree.Width(uint64(f.deadline)); before == backup.MaxPackedFields || size > backup.MaxPackedBytes {
		return false, false
	}
	if name.end-name.start != nameSize {
		d.part = codec.AppendBytes(d.part[:0], f.Name)
		h.rename(name, d.part, max(k.names.count(), before+1))
	}
	if d.part = codec.AppendBytes(d.part[:0], f.Value); k.dated {
		d.part = binary.AppendUvarint(d.part, uint64(f.deadline))
	}
	if d.body = replace(k.body, value, d.part); f.deadline != 0 && !k.dated {
		d.date(before, f.deadline)
		k.dated = true
	}
	k.body, k.volatile = d.body, k.volatile || f.deadline != 0
	return added, true
}

// date adds deadlines to a body that has none: 0, but for the field that has so many before it.
func (d *hashDraft) date(before int, deadline clock.Time) {
	dated := d.spare[:0]
	for i, body := 0, d.body; len(body) > 0; i++ {
		_, rest := tree.Cut(body)
		if dated = append(dated, body[:len(body)-len(rest)]...); i == before {
			dated = binary.AppendUvarint(dated, uint64(deadline))
		} else {
			dated = append(dated, 0)
		}
		body = rest
	}
	d.body, d.spare = dated, d.body
}

// deletePacked removes a field that exists.
func (h *Hash) deletePacked(name []byte) {
	k := &h.key
	at, before := k.names.find(name)
	k.body = replace(k.body, k.valueAt(before), nil)
	h.rename(at, nil, k.names.count()-1)
}
