package fsm

import (
	"encoding/binary"
	"errors"
	"fmt"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

const (
	entryVersion = 1
	checksumSize = 4
	// A batch takes a byte at least for each of its seven parts.
	minBatchSize = 7
)

// EncodeEntry returns e as the bytes of a log entry.
func EncodeEntry(e batch.Entry) []byte {
	size := 1 + 3*binary.MaxVarintLen64 + checksumSize
	for i := range e.Batches {
		size += 40 + len(e.Batches[i].Ops)
	}
	b := append(make([]byte, 0, size), entryVersion)
	b = codec.AppendUint(b, uint64(e.Time), e.MaxMemory, uint64(len(e.Batches)))
	for i := range e.Batches {
		b = e.Batches[i].Append(b)
	}
	return binary.BigEndian.AppendUint32(b, codec.Checksum(0, b))
}

// decodeEntry reads b into e, reusing e.Batches. Their Ops alias b.
func decodeEntry(e *batch.Entry, b []byte) error {
	if len(b) < 1+checksumSize {
		return errors.New("the entry is cut off")
	}
	if b[0] != entryVersion {
		return fmt.Errorf("unknown entry format version %d; this build reads version %d", b[0], entryVersion)
	}
	end := len(b) - checksumSize
	if codec.Checksum(0, b[:end]) != binary.BigEndian.Uint32(b[end:]) {
		return errors.New("checksum mismatch")
	}
	r := codec.NewReader(b[1:end])
	e.Time, e.MaxMemory, e.Batches = int64(r.Uint()), r.Uint(), e.Batches[:0]
	count := r.Count()
	if count > r.Len()/minBatchSize {
		r.Fail()
	}
	for ; count > 0 && r.Err() == nil; count-- {
		var next batch.Batch
		next.Decode(&r)
		e.Batches = append(e.Batches, next)
	}
	return r.End()
}
