package keyspace

import (
	"sync/atomic"

	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/chunked"
)

// workspace marks the bytes of a long string that Overwrite made, and may change
// in place while no fork and no other key can see them. Whether it may differs
// among replicas, so it must decide nothing but speed.
type workspace struct {
	gen    tree.Generation // that made the bytes
	copied atomic.Bool     // to another key, perhaps by a fork
}

func (ks *Keyspace) mayOverwrite(w *workspace) bool {
	return w != nil && !w.copied.Load() && (w.gen >= ks.forkedAt || !ks.shared())
}

// Overwrite writes part into a string or a missing key, after any zeros that it
// takes to reach offset. The end of part must not be beyond MaxString.
func (a *Access) Overwrite(k *Key, offset int, part []byte) {
	text, size := k.Text(), max(len(k.Text()), offset+len(part))
	var w *workspace
	if k.big != nil {
		w = k.big.content.(*longString).workspace
	}
	inPlace := a.space.mayOverwrite(w)
	if !inPlace {
		a.Meter.Keep(int64(len(text)))
		a.Meter.Spend(len(text))
	}
	a.Meter.Hold(int64(size - len(text)))
	if a.Meter.Spend(size - len(text)); !inPlace {
		text, w = chunked.Resize(text, size), &workspace{gen: a.space.gen}
	}
	var zeros [4 << 10]byte
	for text = chunked.Grow(text, size-len(text)); len(text) < offset; {
		text = chunked.Append(text, zeros[:min(offset-len(text), len(zeros))])
	}
	text = chunked.Append(text[:offset], part)[:size]
	if size <= MaxSmallString {
		k.SetText(text)
		return
	}
	k.SetText(nil)
	k.big = hold(&longString{text: text, workspace: w}, a.space.gen)
}

// MarkEdited notes that a string was changed rather than set, which shows in its Encoding.
func (v *Value) MarkEdited() { v.edited = len(v.Text()) <= maxEmbeddedString }
