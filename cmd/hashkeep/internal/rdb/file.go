package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc64"
	"io"
	"math"
	"regexp"
	"strconv"
)

const (
	newestVersion   = 12 // that of Redis 7.4
	checksumVersion = 5
	chunkBytes      = 128 << 10
)

// The bytes that begin something other than a key of one of the encodings.
const (
	earlyModuleKey = 6
	moduleKey      = 7
	slotSizes      = 0xf4
	library        = 0xf5
	earlyLibrary   = 0xf6
	moduleData     = 0xf7
	idleTime       = 0xf8
	frequency      = 0xf9
	property       = 0xfa
	databaseSizes  = 0xfb
	deadlineMillis = 0xfc
	deadlineSecs   = 0xfd
	database       = 0xfe
	endOfFile      = 0xff
)

var (
	header      = regexp.MustCompile(`^(?:REDIS(\d{4})|VALKEY(\d{3}))`)
	libraryName = regexp.MustCompile(`^#!.* name=(\S+)`)
	// A transfer can leave padding, or the mark with which Redis ends a file for a replica.
	harmlessTail = regexp.MustCompile(`^([0-9a-f]{40})?[\x00\s]*$`)
	jones        = crc64.MakeTable(0x95ac9329ac4bc9b5)
)

// Read passes a file's records to visit, and stops at the first error of either.
func Read(r io.Reader, visit func(Record) error) error { return newDecoder(r, visit, false).decode() }

// Check is Read, but gives no Text, and only the beginning of a long name or element.
func Check(r io.Reader, visit func(Record) error) error { return newDecoder(r, visit, true).decode() }

type decoder struct {
	input
	visit              func(Record) error
	lzf                lzf
	deliveriesInMemory int

	r      io.Reader
	chunk  []byte // of which unread is the end
	offset int64  // of chunk
	sum    uint64 // of all before chunk
	key    Key    // the one that is being read, or else what is known of the next
}

func newDecoder(r io.Reader, visit func(Record) error, skims bool) *decoder {
	d := &decoder{r: r, visit: visit, chunk: make([]byte, 0, chunkBytes), deliveriesInMemory: deliveriesInMemory, key: Key{Deadline: Never}}
	d.input = input{state: &state{skims: skims}, more: d.nextChunk, short: errTruncated}
	return d
}

func (d *decoder) nextChunk() []byte {
	d.sum, d.offset = d.checksum(), d.offset+int64(len(d.chunk))
	n, err := io.ReadAtLeast(d.r, d.chunk[:chunkBytes], 1)
	if errors.Is(err, io.ErrUnexpectedEOF) { // from gzip
		d.fail(errTruncated)
	} else if !errors.Is(err, io.EOF) {
		d.fail(err)
	}
	d.chunk = d.chunk[:n]
	return d.chunk
}

// checksum covers what has been read. Unlike the library's, Redis's is not inverted.
func (d *decoder) checksum() uint64 {
	return ^crc64.Update(^d.sum, jones, d.chunk[:len(d.chunk)-len(d.unread)])
}

func (d *decoder) emit(r Record) {
	if d.ok() {
		d.fail(d.visit(r))
	}
}

func (d *decoder) decode() error {
	version := d.version()
	for opcode := d.byte(); opcode != endOfFile && d.ok(); opcode = d.byte() {
		d.item(opcode)
	}
	d.end(version)
	if _, isDamage := errors.AsType[damage](d.err); !isDamage {
		return d.err
	}
	where := fmt.Sprint("near byte ", d.offset+int64(len(d.chunk)-len(d.unread)))
	if d.key.Type != "" {
		where += fmt.Sprintf(", in the key %.100q", d.key.Name)
	}
	return fmt.Errorf("it is damaged %s: %w", where, d.err)
}

func (d *decoder) version() int {
	head := d.exactly(uint64(len("REDIS0012")))
	parts := header.FindStringSubmatch(head)
	if parts == nil {
		d.fail(errors.New("it does not begin as an RDB file does"))
		return 0
	}
	version, _ := strconv.Atoi(parts[1] + parts[2])
	if version > newestVersion || parts[2] != "" {
		d.fail(fmt.Errorf("it has RDB version %d, which is newer than Redis 7.4's %d; load it into a server of its own version, and import from there",
			version, newestVersion))
	}
	return version
}

func (d *decoder) item(opcode byte) {
	switch opcode {
	case database:
		db := d.length()
		d.require(db <= math.MaxInt32, "a database's number is out of range")
		d.key.DB = int(db)
	case deadlineMillis:
		d.key.Deadline = max(int64(d.littleEndian(8)), 0)
	case deadlineSecs:
		d.key.Deadline = 1000 * int64(d.littleEndian(4))
	case idleTime:
		d.length()
	case frequency:
		d.byte()
	case slotSizes:
		d.length()
		fallthrough
	case databaseSizes:
		d.length()
		d.length()
	case property:
		d.skipString()
		d.skipString()
	case library:
		d.library()
	case moduleData:
		d.emit(ModuleData(d.moduleName()))
		d.skipModuleData()
	case earlyModuleKey, earlyLibrary:
		d.fail(damage("it has a module's key or a function in a form that only release candidates wrote"))
	default:
		d.readKey(opcode)
	}
}

func (d *decoder) library() {
	code, size := d.open()
	name := "?"
	if parts := libraryName.FindStringSubmatch(code.exactly(min(size, CheckedBytes))); parts != nil {
		name = parts[1]
	}
	code.skip(size - min(size, CheckedBytes))
	d.emit(Library(name))
}

func (d *decoder) readKey(opcode byte) {
	e, known := encodings[opcode]
	if !known && opcode != moduleKey {
		d.fail(damage(fmt.Sprintf("it has a record of type %d, which no Redis up to 7.4 writes", opcode)))
		return
	}
	if d.key.Name = d.string(); !known {
		e = encoding{d.moduleName(), (*decoder).skipModuleData}
	}
	d.key.Type = e.kind
	d.emit(d.key)
	if e.read(d); d.ok() {
		d.key = Key{DB: d.key.DB, Deadline: Never}
	}
}

// end reads to the very end, so that gzip checks its own sum too.
func (d *decoder) end(version int) {
	var saved uint64
	if sum := d.checksum(); version >= checksumVersion {
		if saved = d.littleEndian(8); saved != sum && saved != 0 {
			d.fail(errors.New("it is damaged: its checksum does not match its content"))
		}
	}
	const most = 16 << 10
	var tail bytes.Buffer
	for tail.Len() < most && !d.atEnd() {
		tail.Write(d.take(most))
	}
	if tail.Len() >= most || !harmlessTail.Match(tail.Bytes()) {
		d.fail(errors.New("it goes on after its end, so it is damaged or an AOF file; load an AOF file into a Redis, and import from there"))
	}
	if saved == 0 {
		d.emit(NoChecksum{})
	}
}
