package backup

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// Decoder takes a file in pieces of any size and yields the records of each
// block once its checksum holds. Its fields are its whole state, so that a
// snapshot can hold a backup that is half read. Set Format, and MaxVersion
// if need be, to start; after an error it is of no more use.
type Decoder struct {
	Format  Format
	Unread  []byte // the incomplete block
	Offset  uint64 // where Unread begins in the file
	Sum     uint32 // of the header and all blocks so far
	Keys    uint64
	Last    Tag
	Version uint32 // the header's
	// MaxVersion, unless 0, has a later backup refused, as the state machine must at that level.
	MaxVersion uint32
}

// Feed takes the file's next bytes. The record that emit gets, and the bytes
// in it, are valid only during the call.
func (d *Decoder) Feed(p []byte, emit func(*Record) error) error {
	d.Unread = chunked.Append(d.Unread, p)
	return d.consume(func(block []byte) error { return d.records(block, emit) })
}

// consume passes each whole block of Unread to decode, once its checksum holds.
func (d *Decoder) consume(decode func(block []byte) error) error {
	rest := d.Unread
	for len(rest) > 0 {
		n, err := d.next(rest, decode)
		if err != nil {
			return err
		}
		if n == 0 {
			break
		}
		rest = rest[n:]
		d.Offset += uint64(n)
	}
	if len(rest) < len(d.Unread) {
		d.Unread = append(d.Unread[:0], rest...)
	}
	return nil
}

// Finish reports whether the file was whole.
func (d *Decoder) Finish() error {
	if d.Last != End {
		return fmt.Errorf("the %s is cut off after %d bytes", d.Format, d.Size())
	}
	return nil
}

// Size returns the number of bytes fed so far.
func (d *Decoder) Size() uint64 { return d.Offset + uint64(len(d.Unread)) }

// ReadAll feeds all of r, and finishes.
func (d *Decoder) ReadAll(r io.Reader, emit func(*Record) error) error {
	buf := make([]byte, blockSize)
	for {
		n, readErr := r.Read(buf)
		if err := d.Feed(buf[:n], emit); err != nil {
			return err
		}
		if errors.Is(readErr, io.EOF) {
			return d.Finish()
		}
		if readErr != nil {
			return fmt.Errorf("reading the %s: %w", d.Format, readErr)
		}
	}
}

// next consumes the header or one block, if b holds all of it.
func (d *Decoder) next(b []byte, decode func(block []byte) error) (int, error) {
	switch {
	case d.Offset == 0:
		return d.header(b)
	case d.Last == End:
		return 0, fmt.Errorf("the %s has extra bytes after its end, at byte %d", d.Format, d.Offset)
	case len(b) < 4:
		return 0, nil
	}
	size := binary.BigEndian.Uint32(b)
	if size == 0 || size > maxBlockSize {
		return 0, d.damaged("impossible length")
	}
	end := 4 + int(size)
	if len(b) < end+4 {
		return 0, nil
	}
	d.Sum = codec.Checksum(d.Sum, b[:end])
	if d.Sum != binary.BigEndian.Uint32(b[end:]) {
		return 0, d.damaged("checksum mismatch")
	}
	if err := decode(b[4:end]); err != nil {
		return 0, err
	}
	// What is loaded must be sound after every block, since a snapshot may be
	// taken of it, and a collection without elements is not.
	if d.Last.element() != 0 {
		return 0, d.damaged("malformed record")
	}
	return end + 4, nil
}

func (d *Decoder) header(b []byte) (int, error) {
	magic := d.Format.magic()
	if n := min(len(b), len(magic)); string(b[:n]) != magic[:n] {
		return 0, fmt.Errorf("not a Hashkeep %s", d.Format)
	}
	if len(b) < headerSize {
		return 0, nil
	}
	newest := min(cmp.Or(d.MaxVersion, newestVersion), newestVersion)
	switch d.Version = binary.BigEndian.Uint32(b[len(magic):]); {
	// For a backup these texts are replies of the state machine, so they change only with the level.
	case newest == 1 && d.Version != 1:
		return 0, fmt.Errorf("the backup has unknown format version %d; this build reads version 1", d.Version)
	case d.Version == 0 || d.Version > newest:
		return 0, fmt.Errorf("the %s has format version %d, and this build reads up to version %d: upgrade it", d.Format, d.Version, newest)
	}
	d.Sum = codec.Checksum(0, b[:headerSize])
	return headerSize, nil
}

func (d *Decoder) records(block []byte, emit func(*Record) error) error {
	var rec Record
	for r := codec.NewReader(block); r.Len() > 0; {
		rec.decode(&r)
		if r.Err() != nil || !rec.follows(d.Last, d.Format, d.Version) {
			return d.damaged("malformed record")
		}
		if err := d.accept(&rec, emit); err != nil {
			return err
		}
	}
	return nil
}

// accept counts and emits a record that follows the last.
func (d *Decoder) accept(rec *Record, emit func(*Record) error) error {
	if rec.Tag.isKey() {
		d.Keys++
	}
	if rec.Tag == End && rec.A != d.Keys {
		return d.damaged("wrong number of keys")
	}
	d.Last = rec.Tag
	if err := emit(rec); err != nil {
		return d.damaged(err.Error())
	}
	return nil
}

func (d *Decoder) damaged(why string) error {
	return fmt.Errorf("the %s is damaged: %s in the block at byte %d", d.Format, why, d.Offset)
}
