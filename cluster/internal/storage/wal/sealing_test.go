package wal

import (
	"bytes"
	"errors"
	"testing"

	walfs "github.com/hashicorp/raft-wal/fs"
	"github.com/hashicorp/raft-wal/segment"
	"github.com/hashicorp/raft-wal/types"
)

func TestFullSegmentDropsItsWriterAndKeepsItsEntries(t *testing.T) {
	const first = 7
	filer := sealingFiler{segment.NewFiler(t.TempDir(), walfs.New())}
	s, err := filer.Create(types.SegmentInfo{ID: 1, BaseIndex: first, MinIndex: first, SizeLimit: 4 << 10})
	must(t, err)
	data := func(index uint64) []byte { return bytes.Repeat([]byte{byte(index)}, 500) }
	next := uint64(first)
	for ; ; next++ {
		err := s.Append([]types.LogEntry{{Index: next, Data: data(next)}})
		if errors.Is(err, types.ErrSealed) {
			break
		}
		must(t, err)
	}
	_, dropped := s.(*sealingSegment).current.(sealedSegment)
	if sealed, _, err := s.Sealed(); !dropped || !sealed || err != nil || s.LastIndex() != next-1 {
		t.Fatalf("dropped %v, sealed %v, at %d of %d: %v", dropped, sealed, s.LastIndex(), next-1, err)
	}
	for index := uint64(first); index < next; index++ {
		if got, err := s.GetLog(index); err != nil || !bytes.Equal(got.Bs, data(index)) {
			t.Errorf("entry %d differs: %v", index, err)
		}
	}
	for _, index := range []uint64{first - 1, next} {
		if _, err := s.GetLog(index); !errors.Is(err, types.ErrNotFound) {
			t.Errorf("entry %d: %v", index, err)
		}
	}
	must(t, s.Close())
}
