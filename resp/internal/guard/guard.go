// Package guard turns a client's bytes into whole, bounded requests.
//
// It stands in for redcon's reader, which panics on some lengths, re-parses a
// request at every read and treats empty requests as errors. The guard looks
// at each byte at most twice, however the bytes are split, and allocates for
// what has arrived, never for what a length announces.
package guard

import (
	"bytes"
	"fmt"
	"math"

	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

const (
	bufferBytes = 16 << 10
	keepArgs    = 1 << 10
	// Redis's own bounds. Beyond them the error is Redis's, word for word.
	maxHeaderBytes = 64 << 10
	maxBulkBytes   = 512 << 20
)

// Limits bound one request.
type Limits struct {
	Bytes  int // an array request, as sent
	Args   int
	Inline int // an inline request
	// Unauthenticated only changes the wording of a refusal.
	Unauthenticated bool
}

// Error is a fault after which the rest of the stream has no meaning.
type Error string

func (e Error) Error() string { return "Protocol error: " + string(e) }

// Parser buffers and splits one stream. The zero value is ready for use.
type Parser struct {
	buf  []byte // buf[head:] is unconsumed
	head int
	args [][]byte
	size int

	// Progress in the request at head, as offsets from head.
	checked  int // everything before it is whole and sound
	missing  int // arguments after checked
	needed   int // no progress is possible with fewer bytes
	searched int // no line ends between checked and here
}

// Space returns room for the next read, and ends the life of earlier requests.
func (p *Parser) Space() []byte {
	if p.head > 0 {
		p.buf = p.buf[:copy(p.buf, p.buf[p.head:])]
		p.head = 0
	}
	if len(p.buf) == cap(p.buf) {
		size := 2 * len(p.buf)
		if p.missing == 1 && p.needed > len(p.buf) {
			size = min(size, p.needed+bufferBytes)
		}
		p.resize(size)
	}
	return p.buf[len(p.buf):cap(p.buf)]
}

// Filled reports that n bytes were read into Space.
func (p *Parser) Filled(n int) { p.buf = p.buf[:len(p.buf)+n] }

// Buffered returns the number of bytes that are part of no returned request.
func (p *Parser) Buffered() int { return len(p.buf) - p.head }

// Free returns the bytes of the buffer that hold no unconsumed input.
func (p *Parser) Free() int { return cap(p.buf) - p.Buffered() }

// Size returns the length, as sent, of the request that Next returned last.
func (p *Parser) Size() int { return p.size }

// Trim gives up the memory that large requests left behind.
func (p *Parser) Trim() {
	if cap(p.buf) > bufferBytes && p.Buffered() < bufferBytes {
		p.resize(0)
	}
	if cap(p.args) > keepArgs {
		p.args = nil
	}
}

func (p *Parser) resize(size int) {
	p.buf = chunked.Resize(p.buf[p.head:], max(size, bufferBytes))
	p.head = 0
	p.args = nil // they would pin the old buffer
}

// Next returns the next request, or nil if it has not arrived whole. The
// arguments are valid until the next call of Next, Space or Trim.
func (p *Parser) Next(limits *Limits) ([][]byte, error) {
	for p.Buffered() > 0 && p.Buffered() >= p.needed {
		var size int
		var err error
		p.args = p.args[:0]
		if in := p.buf[p.head:]; in[0] == '*' {
			size, err = p.array(in, limits)
		} else {
			size, err = p.inline(in, limits)
		}
		if size == 0 {
			return nil, err
		}
		p.head += size
		p.size, p.checked, p.needed, p.searched = size, 0, 0, 0
		if len(p.args) > 0 {
			return p.args, nil
		}
	}
	return nil, nil
}

// array returns the size of the request that begins in, or 0 if it is partial.
// A request that came in pieces is checked piece by piece, and its arguments
// are collected in a second pass, since the buffer may have moved meanwhile.
func (p *Parser) array(in []byte, limits *Limits) (int, error) {
	if p.checked > 0 {
		if size, err := p.bulks(in, limits, false); size == 0 {
			return 0, err
		}
		p.searched = 0
	}
	count, next := p.header(in, 0)
	switch {
	case next == 0 && len(in) > maxHeaderBytes:
		return 0, Error("too big mbulk count string")
	case next == 0:
		return 0, nil
	case count == notANumber || count > math.MaxInt32:
		return 0, Error("invalid multibulk length")
	case count <= 0:
		return next, nil
	case count > int64(limits.Args):
		return 0, Error(fmt.Sprintf("invalid multibulk length: a request takes at most %d arguments (--max-request-args)", limits.Args))
	}
	p.checked, p.missing = next, int(count)
	return p.bulks(in, limits, true)
}

func (p *Parser) bulks(in []byte, limits *Limits, collect bool) (int, error) {
	for ; p.missing > 0; p.missing-- {
		if p.checked == len(in) {
			return 0, nil
		}
		if in[p.checked] != '$' {
			return 0, Error("expected '$', got '" + string(in[p.checked:p.checked+1]) + "'")
		}
		length, from := p.header(in, p.checked)
		switch {
		case from == 0 && len(in)-p.checked > maxHeaderBytes:
			return 0, Error("too big bulk count string")
		case from == 0:
			return 0, nil
		case length < 0 || length > maxBulkBytes:
			return 0, Error("invalid bulk length")
		}
		to := from + int(length)
		if to+2 > limits.Bytes {
			return 0, limits.tooLong()
		}
		if to+2 > len(in) {
			p.needed = to + 2
			return 0, nil
		}
		if in[to] != '\r' || in[to+1] != '\n' {
			return 0, Error("a bulk string does not end where its length says")
		}
		if collect {
			p.args = append(p.args, in[from:to:to])
		}
		p.checked = to + 2
	}
	return p.checked, nil
}

func (l *Limits) tooLong() error {
	if l.Unauthenticated {
		return Error("unauthenticated bulk length")
	}
	return Error(fmt.Sprintf("invalid bulk length: a request takes at most %d bytes (--max-request-bytes)", l.Bytes))
}

const notANumber = math.MinInt64

// header reads the line at in[at], a type byte and a number. next is the
// offset behind the line, or 0 if the line is partial.
func (p *Parser) header(in []byte, at int) (n int64, next int) {
	if rest := in[at:]; len(rest) >= 5 && rest[1]-'0' <= 9 {
		first := int64(rest[1] - '0')
		if rest[2] == '\r' && rest[3] == '\n' {
			return first, at + 4
		}
		if first > 0 && rest[2]-'0' <= 9 && rest[3] == '\r' && rest[4] == '\n' {
			return first*10 + int64(rest[2]-'0'), at + 5
		}
	}
	from := max(at, p.searched)
	end := bytes.IndexByte(in[from:], '\r')
	if end < 0 {
		p.searched = len(in)
		return 0, 0
	}
	end += from
	if end+1 == len(in) {
		p.searched = end
		return 0, 0
	}
	p.searched = 0
	n, ok := codec.ParseInt(in[at+1 : end])
	if !ok || in[end+1] != '\n' || end-at > maxHeaderBytes {
		n = notANumber
	}
	return n, end + 2
}
