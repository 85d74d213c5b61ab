package backup

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"

	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

const (
	// Blocks are read ahead, so many for each processor and in all.
	blocksPerProcessor = 4
	maxBlocksAhead     = 32
	// A longer block is decoded alone, which bounds the memory of those ahead.
	maxAheadSize = 2 * blockSize
)

// ReadParallel is d.ReadAll on all processors, with the same checks and errors.
//
// emit gets the records in order, on the caller's goroutine. Before that, and on
// another goroutine, a function from newPreparer may have made a T of a record,
// which emit then gets instead of nil. Each such function has one caller at a
// time, and its records are sound, but may belong to a file that is refused.
func ReadParallel[T any](d *Decoder, r io.Reader, newPreparer func() func(*Record, *T) bool, emit func(*Record, *T) error) error {
	ring := make([]blockAhead[T], min(blocksPerProcessor*runtime.GOMAXPROCS(0), maxBlocksAhead))
	defer func() {
		for i := range ring {
			ring[i].checked.Wait()
		}
	}()
	var long []byte // for the blocks that are decoded alone
	for i := 0; ; i++ {
		b := &ring[i%len(ring)]
		if err := b.handOver(d, emit); err != nil {
			return err
		}
		ordinary, readErr := b.read(r, i == 0, &long)
		if ordinary {
			if b.prepare == nil {
				b.prepare = newPreparer()
			}
			format, version := d.Format, d.Version
			b.checked.Go(func() { b.check(format, version) })
			continue
		}
		for j := range ring { // oldest first, and b last
			if err := ring[(i+1+j)%len(ring)].handOver(d, emit); err != nil {
				return err
			}
		}
		if b.raw = nil; errors.Is(readErr, io.EOF) {
			return d.Finish()
		}
		if readErr != nil {
			return fmt.Errorf("reading the %s: %w", d.Format, readErr)
		}
	}
}

// blockAhead is a block that has been read, but not yet given to the Decoder.
type blockAhead[T any] struct {
	raw     []byte // with its length and checksum
	prepare func(*Record, *T) bool
	checked sync.WaitGroup
	records []preparedRecord[T] // none unless check has passed them all
}

type preparedRecord[T any] struct {
	Record
	made   T
	isMade bool
}

// read takes the file's header or its next block, and reports whether that is
// a whole block of ordinary size. It leaves all judgement to the Decoder.
func (b *blockAhead[T]) read(r io.Reader, header bool, long *[]byte) (ordinary bool, err error) {
	if header {
		return false, b.fill(r, headerSize)
	}
	if err := b.fill(r, 4); err != nil {
		return false, err
	}
	size := binary.BigEndian.Uint32(b.raw)
	if size == 0 || size > maxBlockSize {
		return false, nil
	}
	if size > maxAheadSize {
		*long = chunked.Grow((*long)[:0], 4+int(size)+4)
		b.raw = append(*long, b.raw...)
	}
	err = b.fill(r, 4+int(size)+4)
	return err == nil && size <= maxAheadSize, err
}

// fill reads until raw has size bytes. Unlike io.ReadFull, it drops and changes no error.
func (b *blockAhead[T]) fill(r io.Reader, size int) (err error) {
	if size > cap(b.raw) {
		b.raw = append(make([]byte, 0, max(size, blockSize+blockSize/8)), b.raw...)
	}
	for len(b.raw) < size && err == nil {
		var n int
		n, err = r.Read(b.raw[len(b.raw):size])
		b.raw = b.raw[:len(b.raw)+n]
	}
	return err
}

// check does what needs no other block, which is all but judging the first record.
func (b *blockAhead[T]) check(f Format, version uint32) {
	records := b.records
	for r := codec.NewReader(b.raw[4 : len(b.raw)-4]); r.Len() > 0; {
		n := len(records)
		records = slices.Grow(records, 1)[:n+1]
		rec := &records[n]
		if rec.decode(&r); r.Err() != nil || n > 0 && !rec.follows(records[n-1].Tag, f, version) {
			return
		}
		rec.isMade = n > 0 && b.prepare(&rec.Record, &rec.made)
	}
	b.records = records
}

// handOver feeds the block, if there is one, to d, and leaves b empty.
func (b *blockAhead[T]) handOver(d *Decoder, emit func(*Record, *T) error) error {
	if b.checked.Wait(); len(b.raw) == 0 {
		return nil
	}
	records := b.records
	d.Unread, b.raw, b.records = b.raw, b.raw[:0], records[:0]
	return d.consume(func(block []byte) error {
		if len(records) == 0 {
			return d.records(block, func(rec *Record) error { return emit(rec, nil) })
		}
		if !records[0].follows(d.Last, d.Format, d.Version) {
			return d.damaged("malformed record")
		}
		for i := range records {
			var made *T
			if records[i].isMade {
				made = &records[i].made
			}
			if err := d.accept(&records[i].Record, func(rec *Record) error { return emit(rec, made) }); err != nil {
				return err
			}
		}
		return nil
	})
}
