package backup

import (
	"encoding/binary"
	"io"

	"hashkeep/internal/codec"
)

// Format is the kind of a file.
type Format byte

// The kinds of file.
const (
	Backup Format = iota
	Snapshot
)

const (
	headerSize = 8 + 4 // magic, version
	// A block ends with the first record that takes it past blockSize.
	blockSize = 64 << 10
	// No record is much larger than the request that made it, and a block
	// holds at most two of that size: a LargeHash and its first Field.
	maxBlockSize = 128 << 20
	// PieceSize bounds the Value of a String, Piece or Unread record.
	PieceSize = 1 << 20
)

// newestVersion is the highest that this build reads. A snapshot's version is
// the level of the state in it, and a backup's the level that its keys need.
const newestVersion = 3

func (f Format) String() string { return [...]string{"backup", "snapshot"}[f] }
func (f Format) magic() string  { return [...]string{"HKBACKUP", "HKSNAPSH"}[f] }

// Writer writes a file. After a failed write it does nothing more.
type Writer struct {
	w     io.Writer
	block []byte // room for the length, then records
	sum   uint32
	keys  uint64
	last  Tag
	err   error
}

// NewWriter starts a file of the state at a log index and a time.
func NewWriter(w io.Writer, f Format, version uint32, index, clock uint64) *Writer {
	header := binary.BigEndian.AppendUint32([]byte(f.magic()), version)
	out := &Writer{w: w, block: make([]byte, 4, 4<<10), sum: codec.Checksum(0, header)}
	_, out.err = w.Write(header)
	out.Write(Record{Tag: Begin, A: index, B: clock})
	return out
}

// Write adds a record, and reports whether all is still well.
func (w *Writer) Write(rec Record) bool {
	if w.err != nil {
		return false
	}
	if len(w.block) >= blockSize && w.last.element() == 0 {
		w.flush()
	}
	if rec.Tag.isKey() {
		w.keys++
	}
	w.block, w.last = rec.append(w.block), rec.Tag
	return w.err == nil
}

// WritePieces adds value as records of at most PieceSize bytes each.
func (w *Writer) WritePieces(tag Tag, value []byte) bool {
	for len(value) > 0 && w.err == nil {
		n := min(len(value), PieceSize)
		w.Write(Record{Tag: tag, Value: value[:n]})
		value = value[n:]
	}
	return w.err == nil
}

// Close ends the file and returns the first error.
func (w *Writer) Close() error {
	if w.Write(Record{Tag: End, A: w.keys}) {
		w.flush()
	}
	return w.err
}

func (w *Writer) flush() {
	binary.BigEndian.PutUint32(w.block, uint32(len(w.block)-4))
	w.sum = codec.Checksum(w.sum, w.block)
	w.block = binary.BigEndian.AppendUint32(w.block, w.sum)
	_, w.err = w.w.Write(w.block)
	w.block = w.block[:4]
}
