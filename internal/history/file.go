package history

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"hashkeep/internal/codec"
)

// How the names of files end. An open segment gets the other name when it is closed.
const (
	BaseSuffix    = ".base"
	SegmentSuffix = ".log"
	OpenSuffix    = ".open"
)

const (
	magic   = "HKHISTRY"
	version = 1

	// HeaderSize is what each file takes before its content.
	HeaderSize = int64(len(magic)) + 5*8 + 4
	// TrailerSize is what a closed segment takes behind it.
	TrailerSize = 4*8 + 4
)

// Cause says why a run began. The values are stored in files.
type Cause int64

// The causes.
const (
	Started Cause = iota
	Installed
	Recovered
	NoRoom
	Failed
)

func (c Cause) String() string {
	switch c {
	case Started:
		return "the node ran without this history, or files are missing or damaged"
	case Installed:
		return "the node caught up from the leader's snapshot"
	case Recovered:
		return "the node was recovered"
	case NoRoom:
		return "there was no room"
	}
	return "the history could not be written"
}

// File describes a base or a segment. Times are the log's clock, in Unix
// milliseconds, and are 0 before the first entry that has one.
type File struct {
	Name string `json:"name"`
	Size int64  `json:"size"`
	Run  uint64 `json:"run"`
	// A base is the state at Index and Time. A segment leads on from there.
	Index uint64 `json:"index"`
	Time  int64  `json:"time"`
	// Last and End are where the file leads, and First is its first entry's time.
	Last  uint64 `json:"last"`
	First int64  `json:"first,omitempty"`
	End   int64  `json:"end"`
	// Shift is how far a segment's first entry set the clock forward. No other entry sets it.
	Shift  int64  `json:"shift,omitempty"`
	Sweeps uint64 `json:"sweeps,omitempty"` // counts its entries that have any
	Cause  Cause  `json:"cause,omitempty"`  // of a base that begins a run
	// Problem says why the file cannot be used. The fields from Time on then mean nothing.
	Problem string `json:"problem,omitempty"`

	Dir string `json:"-"`
	// spoilt marks an open segment that is not merely cut off behind Last, but goes on with a bad entry.
	spoilt bool
}

// NewFile describes a file that has only its header. Names sort by run, and then in the order of the log.
func NewFile(dir, suffix string, run, index uint64, time int64) File {
	return File{Dir: dir, Name: fmt.Sprintf("%016x-%020d%s", run, index, suffix), Size: HeaderSize, Run: run, Index: index, Time: time, Last: index, End: time}
}

var fileName = regexp.MustCompile(`^([0-9a-f]{16})-(\d{20})(\.base|\.log|\.open)$`)

// Named returns what its name says of a file, and false if it is no history file's.
func Named(dir, name string) (File, bool) {
	parts := fileName.FindStringSubmatch(name)
	if parts == nil {
		return File{}, false
	}
	run, _ := strconv.ParseUint(parts[1], 16, 64) // the pattern allows no other
	index, err := strconv.ParseUint(parts[2], 10, 64)
	return NewFile(dir, parts[3], run, index, 0), err == nil
}

// IsBase tells a base from a segment.
func (f *File) IsBase() bool { return strings.HasSuffix(f.Name, BaseSuffix) }

// IsOpen reports whether f is a segment that may still grow.
func (f *File) IsOpen() bool { return strings.HasSuffix(f.Name, OpenSuffix) }

// ClosedName returns the name that f has once it is closed.
func (f *File) ClosedName() string {
	if stem, open := strings.CutSuffix(f.Name, OpenSuffix); open {
		return stem + SegmentSuffix
	}
	return f.Name
}

// Path returns where f lies.
func (f *File) Path() string { return filepath.Join(f.Dir, f.Name) }

// Open opens f, even if it has been closed since it was described.
func (f *File) Open() (*os.File, error) {
	file, err := os.Open(f.Path())
	if errors.Is(err, fs.ErrNotExist) && f.IsOpen() {
		return os.Open(filepath.Join(f.Dir, f.ClosedName()))
	}
	return file, err
}

// Header returns the bytes with which f begins.
func (f *File) Header() []byte {
	extra := f.Shift
	if f.IsBase() {
		extra = int64(f.Cause)
	}
	return sealed([]byte(magic), version, f.Run, f.Index, uint64(f.Time), uint64(extra))
}

// Trailer returns the bytes that close a segment.
func (f *File) Trailer() []byte { return sealed(nil, f.Last, uint64(f.First), uint64(f.End), f.Sweeps) }

func sealed(b []byte, fields ...uint64) []byte {
	for _, field := range fields {
		b = binary.BigEndian.AppendUint64(b, field)
	}
	return binary.BigEndian.AppendUint32(b, codec.Checksum(0, b))
}

func unseal(b []byte, skip int) (fields []uint64, sound bool) {
	end := len(b) - 4
	for at := skip; at < end; at += 8 {
		fields = append(fields, binary.BigEndian.Uint64(b[at:]))
	}
	return fields, codec.Checksum(0, b[:end]) == binary.BigEndian.Uint32(b[end:])
}

// damage is a fault in a file's bytes, as opposed to one in reaching them.
type damage string

func (d damage) Error() string { return string(d) }

const errCutOff = damage("it is cut off")

func readFull(r io.Reader, b []byte) error {
	_, err := io.ReadFull(r, b)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCutOff
	}
	return err
}

// readHeader completes f, which has what its name says.
func (f *File) readHeader(r io.Reader) error {
	b := make([]byte, HeaderSize)
	if err := readFull(r, b); err != nil {
		return err
	}
	switch fields, sound := unseal(b, len(magic)); {
	case string(b[:len(magic)]) != magic || !sound:
		return damage("its header has a bad checksum")
	case fields[0] != version:
		return damage(fmt.Sprintf("it has format version %d, which needs a newer Hashkeep", fields[0]))
	case fields[1] != f.Run || fields[2] != f.Index:
		return damage("it has another file's name")
	case f.IsBase():
		f.Time, f.End, f.Cause = int64(fields[3]), int64(fields[3]), Cause(fields[4])
	default:
		f.Time, f.End, f.Shift = int64(fields[3]), int64(fields[3]), int64(fields[4])
	}
	return nil
}

// describe completes f from the disk. The Size of an open segment is then that of its sound beginning.
func (f *File) describe() error {
	file, err := f.Open()
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	f.Size = info.Size()
	if err := f.readHeader(file); err != nil || f.IsBase() {
		return err
	}
	if f.IsOpen() {
		return f.measure(file)
	}
	b := make([]byte, TrailerSize)
	if err := readFull(io.NewSectionReader(file, max(f.Size-TrailerSize, HeaderSize), TrailerSize), b); err != nil {
		return err
	}
	fields, sound := unseal(b, 0)
	if !sound || fields[0] <= f.Index {
		return damage("its end is cut off or has a bad checksum")
	}
	f.Last, f.First, f.End, f.Sweeps = fields[0], int64(fields[1]), int64(fields[2]), fields[3]
	return nil
}

// measure takes any damage for the end, since a power cut can leave anything behind the last sync.
func (f *File) measure(content io.Reader) error {
	in, whole := newEntryReader(*f, content), f.Size
	for f.Size = HeaderSize; ; {
		switch err := in.next(); {
		case errors.As(err, new(damage)):
			f.spoilt = !errors.Is(err, errCutOff) && whole-f.Size > TrailerSize // it may be being closed
			return nil
		case err != nil:
			return err
		}
		f.add(&in.entry)
	}
}
