package history

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"io"
	"slices"

	"hashkeep/internal/codec"
)

const (
	entryHead  = 4 + 4 + 8 + 8
	bufferSize = 256 << 10
	// maxContent is above any log entry with its sweeps.
	maxContent = 128 << 20
)

// Entry is one entry of the log, as a segment holds it.
type Entry struct {
	Index  uint64
	Time   int64
	Sweeps []byte // what AppendSweep made
	Data   []byte // empty for an entry that is not the state machine's
}

// Size returns the bytes that e takes in a segment.
func (e *Entry) Size() int64 { return int64(entryHead + len(e.Sweeps) + len(e.Data) + 4) }

// Sweep is a flush, a swap or a restore. User and Addr are empty if the log did not have them.
type Sweep struct {
	Index               uint64
	Time                int64
	Command, User, Addr string
}

// AppendSweep adds to an entry's Sweeps.
func AppendSweep(dst []byte, command, user, addr string) []byte {
	return codec.AppendBytes(codec.AppendBytes(codec.AppendBytes(dst, command), user), addr)
}

func (e *Entry) eachSweep(visit func(Sweep)) {
	for r := codec.NewReader(e.Sweeps); r.Len() > 0; {
		if s := (Sweep{e.Index, e.Time, string(r.Bytes()), string(r.Bytes()), string(r.Bytes())}); r.Err() == nil {
			visit(s)
		}
	}
}

func (f *File) add(e *Entry) {
	f.Size, f.Last, f.First, f.End = f.Size+e.Size(), e.Index, cmp.Or(f.First, e.Time), e.Time
	if len(e.Sweeps) > 0 {
		f.Sweeps++
	}
}

// Writer writes a segment but for its trailer. Its errors show at Flush.
type Writer struct {
	File
	out  *bufio.Writer
	sum  uint32
	head [entryHead]byte
}

// NewWriter begins the segment f.
func NewWriter(f File, to io.Writer) *Writer {
	w := &Writer{File: f, out: bufio.NewWriterSize(to, bufferSize), sum: firstSum(&f)}
	_, _ = w.out.Write(f.Header())
	return w
}

// firstSum ties a segment's entries to its header. That ends in its own
// checksum, with which the checksum of any header would be the same.
func firstSum(f *File) uint32 { return binary.BigEndian.Uint32(f.Header()[HeaderSize-4:]) }

// Add appends an entry. Neither its index nor its time may go back.
func (w *Writer) Add(e *Entry) {
	b := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(w.head[:0], uint32(len(e.Sweeps))), uint32(len(e.Data)))
	b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, e.Index), uint64(e.Time))
	for _, part := range [...][]byte{b, e.Sweeps, e.Data} {
		w.sum = codec.Checksum(w.sum, part)
		_, _ = w.out.Write(part)
	}
	_, _ = w.out.Write(binary.BigEndian.AppendUint32(b[:0], w.sum))
	w.add(e)
}

// Flush passes on what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

// entryReader reads what follows a segment's header.
type entryReader struct {
	entry Entry // valid until the next call
	in    *bufio.Reader
	left  int64
	sum   uint32
	buf   []byte
}

func newEntryReader(f File, content io.Reader) *entryReader {
	return &entryReader{entry: Entry{Index: f.Index}, in: bufio.NewReaderSize(content, int(min(f.Size, bufferSize))), left: f.Size - HeaderSize, sum: firstSum(&f)}
}

func (r *entryReader) next() error {
	r.buf = slices.Grow(r.buf[:0], entryHead)[:entryHead]
	if err := readFull(r.in, r.buf); err != nil {
		return err
	}
	sweeps, data := int64(binary.BigEndian.Uint32(r.buf)), int64(binary.BigEndian.Uint32(r.buf[4:]))
	end := entryHead + sweeps + data
	if r.left -= end + 4; end > maxContent {
		return damage("an entry has an impossible length")
	} else if r.left < 0 {
		return errCutOff
	}
	r.buf = slices.Grow(r.buf, int(sweeps+data+4))[:end+4]
	if err := readFull(r.in, r.buf[entryHead:]); err != nil {
		return err
	}
	index := binary.BigEndian.Uint64(r.buf[8:])
	if r.sum = codec.Checksum(r.sum, r.buf[:end]); r.sum != binary.BigEndian.Uint32(r.buf[end:]) || index <= r.entry.Index {
		return damage("an entry has a bad checksum")
	}
	r.entry = Entry{index, int64(binary.BigEndian.Uint64(r.buf[16:])), r.buf[entryHead:][:sweeps], r.buf[entryHead+sweeps : end]}
	return nil
}
