package rdb

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const (
	// maxTextBytes is Redis's own bound on a name or an element.
	maxTextBytes = 512 << 20
	// CheckedBytes is how much of one Check gives. Any number fits.
	CheckedBytes = 512
)

// state is what all inputs of one file share. After a failure, every read gives
// zeros and every loop ends, so only the first error is ever seen.
type state struct {
	err   error
	skims bool
}

func (s *state) ok() bool { return s.err == nil }

func (s *state) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// damage is an error in the file's form.
type damage string

func (d damage) Error() string { return string(d) }

// require fails unless a thing that any Redis would have written holds.
func (s *state) require(holds bool, otherwise damage) {
	if !holds {
		s.fail(otherwise)
	}
}

var errTruncated = errors.New("it ends too early, so it is truncated or damaged; copy it again")

// input is a run of bytes: the file, or one string in it.
type input struct {
	*state
	unread []byte
	more   func() []byte // the next bytes, which last until the next call; none at the end
	short  error         // for a read beyond the end
}

func (in *input) atEnd() bool {
	if len(in.unread) == 0 && in.ok() {
		in.unread = in.more()
	}
	return len(in.unread) == 0 || !in.ok()
}

// take returns at most n bytes, which last until the next read, and at least one unless it fails.
func (in *input) take(n uint64) (b []byte) {
	if in.atEnd() {
		in.fail(in.short)
		return nil
	}
	n = min(n, uint64(len(in.unread)))
	b, in.unread = in.unread[:n], in.unread[n:]
	return b
}

func (in *input) byte() byte {
	if b := in.take(1); b != nil {
		return b[0]
	}
	return 0
}

func (in *input) skip(n uint64) {
	for n > 0 && in.ok() {
		n -= uint64(len(in.take(n)))
	}
}

func (in *input) littleEndian(bytes int) (n uint64) {
	for i := range bytes {
		n |= uint64(in.byte()) << (8 * i)
	}
	return n
}

func (in *input) bigEndian(bytes int) (n uint64) {
	for range bytes {
		n = n<<8 | uint64(in.byte())
	}
	return n
}

// signed reads a little-endian integer, and returns it in decimal.
func (in *input) signed(bytes int) string {
	unused := 64 - 8*bytes
	return strconv.FormatInt(int64(in.littleEndian(bytes)<<unused)>>unused, 10)
}

// text reads a name or an element of n bytes.
func (in *input) text(n uint64) string {
	if n > maxTextBytes {
		in.fail(damage(fmt.Sprintf("a name or an element claims to have %d bytes", n)))
	}
	if in.skims && n > CheckedBytes {
		defer in.skip(n - CheckedBytes)
		n = CheckedBytes
	}
	return in.exactly(n)
}

// exactly takes memory only for the bytes that are really there.
func (in *input) exactly(n uint64) string {
	var text strings.Builder
	for uint64(text.Len()) < n && in.ok() {
		text.Write(in.take(n - uint64(text.Len())))
	}
	return text.String()
}

const errShortString = damage("a value ends before its content")

// section returns the next n bytes as an input of their own.
func (in *input) section(n uint64) *input {
	return &input{state: in.state, short: errShortString, more: func() (b []byte) {
		if n > 0 {
			b = in.take(n)
			n -= uint64(len(b))
		}
		return b
	}}
}
