package transport

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// A frame is: length of the rest (4 bytes), CRC-32C of the rest (4), kind (1), payload.
const (
	frameHeader = 8
	maxFrame    = 64 << 20

	// burst is how much may be sent or received under one deadline, so that
	// deadlines measure silence and not size.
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

	stream  net.Conn // TLS or socket
	socket  net.Conn
	in      *bufio.Reader
	out     []byte
	silence time.Duration
	onClose func(*Conn)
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
	body := frame[frameHeader:]
	size := len(body) + len(tail)
	if size > maxFrame {
		return fmt.Errorf("frame of %d bytes is too large to send", size)
	}
	binary.BigEndian.PutUint32(frame, uint32(size))
	binary.BigEndian.PutUint32(frame[4:], codec.Checksum(codec.Checksum(0, body), tail))
	if err := c.write(frame); err != nil {
		return err
	}
	return c.write(tail)
}

func (c *Conn) write(b []byte) error {
	for part := range slices.Chunk(b, burst) {
		if err := c.stream.SetWriteDeadline(time.Now().Add(c.silence)); err != nil {
			return err
		}
		if _, err := c.stream.Write(part); err != nil {
			return err
		}
	}
	return nil
}

// Receive waits up to wait for a frame to begin. The payload is the caller's to keep.
func (c *Conn) Receive(wait time.Duration) (kind byte, payload []byte, err error) {
	if err := c.stream.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return 0, nil, err
	}
	return readFrame(c.in, func() error { return c.stream.SetReadDeadline(time.Now().Add(c.silence)) })
}

// readFrame calls extend before each read that may block on the frame's body.
func readFrame(in *bufio.Reader, extend func() error) (kind byte, payload []byte, err error) {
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
	body := make([]byte, 0, min(size, burst))
	for len(body) < size {
		if len(body) == cap(body) {
			// Memory follows the bytes that arrive, not the bytes claimed.
			body = chunked.Resize(body, min(size, 16*len(body)))
		}
		part := body[len(body):min(cap(body), len(body)+burst)]
		if in.Buffered() < len(part) {
			if err := extend(); err != nil {
				return 0, nil, err
			}
		}
		if _, err := io.ReadFull(in, part); err != nil {
			return 0, nil, err
		}
		body = body[:len(body)+len(part)]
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
