package transport

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// A frame is: length of the rest (4 bytes), CRC-32C of the rest (4), kind (1), payload.
const (
	frameHeader = 8
	maxFrame    = 64 << 20

	// burst is the most that is copied in one step.
	burst      = 256 << 10
	readBuffer = 32 << 10
	keptBuffer = 1 << 20
)

var errChecksum = errors.New("frame has a bad checksum")

// Conn exchanges frames with a peer. One goroutine may send while another receives.
type Conn struct {
	// Cluster is the peer's cluster: this node's own, or, on the control
	// channel only, possibly empty or any while one end has none yet.
	Cluster string

	stream net.Conn // TLS or socket
	socket *socket
	in     *bufio.Reader
	out    []byte
	// stall is how long a frame that has begun to arrive may pause.
	stall   time.Duration
	onClose func(*Conn)
	peer    *greeting // guarded by the Network's lock

	// See receipts.go.
	wantsReceipts bool
	arriving      func(bytes int)
	movingUntil   atomic.Int64 // a monotonic.Instant
}

// Frame starts a frame. Append the payload to the result and pass it to Send.
func (c *Conn) Frame(kind byte) []byte {
	return append(append(c.out[:0], make([]byte, frameHeader)...), kind)
}

// Send writes a frame that Frame started.
func (c *Conn) Send(frame []byte) error { return c.send(frame, nil) }

// send writes a frame whose payload goes on in tail, without copying a long one.
func (c *Conn) send(frame, tail []byte) error {
	if len(tail) <= burst {
		frame, tail = chunked.Append(frame, tail), nil
	}
	if cap(frame) <= keptBuffer {
		c.out = frame
	}
	if size := len(frame) - frameHeader + len(tail); size > maxFrame {
		return fmt.Errorf("frame of %d bytes is too large to send", size)
	}
	seal(frame, tail)
	if _, err := c.stream.Write(frame); err != nil || len(tail) == 0 {
		return err
	}
	_, err := c.stream.Write(tail)
	return err
}

// seal fills in the header of a frame whose payload goes on in tail.
func seal(frame, tail []byte) {
	body := frame[frameHeader:]
	binary.BigEndian.PutUint32(frame, uint32(len(body)+len(tail)))
	binary.BigEndian.PutUint32(frame[4:], codec.Checksum(codec.Checksum(0, body), tail))
}

// open ends the greetings.
func (c *Conn) open(other *greeting) {
	c.Cluster, c.wantsReceipts = other.Cluster, other.Receipts
	c.in, c.socket.greeted = bufio.NewReaderSize(c.stream, readBuffer), true
}

// Receive waits up to wait for a frame to begin, and then for as long as its
// bytes keep coming. The payload is the caller's to keep.
func (c *Conn) Receive(wait time.Duration) (kind byte, payload []byte, err error) {
	return c.receiveInto(nil, wait)
}

// receiveInto is Receive, but a frame that fits in buffer's capacity is read into that.
func (c *Conn) receiveInto(buffer []byte, wait time.Duration) (kind byte, payload []byte, err error) {
	c.socket.readWait = wait
	if _, err := c.in.Peek(1); err != nil {
		return 0, nil, err
	}
	c.socket.readWait = c.stall
	return readFrame(c.in, buffer, c.arriving)
}

// readFrame tells arriving, if it is set, of each part of a body that comes in several.
func readFrame(in *bufio.Reader, buffer []byte, arriving func(bytes int)) (kind byte, payload []byte, err error) {
	header, err := in.Peek(frameHeader)
	if err != nil {
		return 0, nil, err
	}
	size, sum := int(binary.BigEndian.Uint32(header)), binary.BigEndian.Uint32(header[4:])
	if size < 1 || size > maxFrame {
		return 0, nil, fmt.Errorf("frame claims %d bytes", size)
	}
	if _, err := in.Discard(frameHeader); err != nil {
		return 0, nil, err
	}
	var body []byte
	if size <= cap(buffer) {
		body = buffer[:0:size]
	} else {
		body = make([]byte, 0, min(size, burst))
	}
	for len(body) < size {
		if len(body) == cap(body) {
			// Memory follows the bytes that arrive, not the bytes claimed.
			body = chunked.Resize(body, min(size, 16*len(body)))
		}
		n, err := io.ReadAtLeast(in, body[len(body):min(cap(body), len(body)+burst)], 1)
		if err != nil {
			return 0, nil, err
		}
		if body = body[:len(body)+n]; n < size && arriving != nil {
			arriving(n)
		}
	}
	if codec.Checksum(0, body) != sum {
		return 0, nil, errChecksum
	}
	return body[0], body[1:], nil
}

// Close ends the connection at once. It may be called from any goroutine, and again.
func (c *Conn) Close() {
	// Closing the TLS layer would wait to send an alert to a peer that may be gone.
	_ = c.socket.Close()
	c.onClose(c)
}
