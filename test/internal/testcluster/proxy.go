package testcluster

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"time"
)

const (
	peerMagic  = "HKP1"
	maxOpening = 1 << 20
	// A connection has at most this many reads under way in each direction.
	chunksInFlight, chunkSize = 64, 32 << 10
)

// listen puts a proxy on addr in front of the node's real peer port.
func (w *Network) listen(id, addr, target string) error {
	ln, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.listeners = append(w.listeners, ln)
	go func() {
		for {
			conn, err := ln.Accept()
			if err != nil {
				return
			}
			go w.relay(conn, id, addr, target)
		}
	}()
	return nil
}

func (w *Network) relay(caller net.Conn, id, addr, target string) {
	defer func() { _ = caller.Close() }()
	opening, requests, err := readOpening(caller)
	requests.to, requests.toAddr = id, addr
	// Dial only now: behind a black hole, even a dead node is silent.
	if err != nil || !w.admit(requests, len(opening), time.Now()) {
		return
	}
	callee, err := net.DialTimeout("tcp", target, probeTimeout)
	if err != nil {
		return
	}
	defer func() { _ = callee.Close() }()
	if _, err := callee.Write(opening); err != nil {
		return
	}
	replies := requests
	replies.way = Replies
	ended := make(chan struct{}, 2)
	go func() { w.pump(requests, caller, callee); ended <- struct{}{} }()
	go func() { w.pump(replies, callee, caller); ended <- struct{}{} }()
	<-ended
}

// readOpening reads the start of a peer connection, which names its source and
// channel.
func readOpening(conn net.Conn) ([]byte, flow, error) {
	_ = conn.SetReadDeadline(time.Now().Add(Patience))
	defer func() { _ = conn.SetReadDeadline(time.Time{}) }()
	head := make([]byte, len(peerMagic)+4)
	if _, err := io.ReadFull(conn, head); err != nil {
		return nil, flow{}, err
	}
	size := binary.BigEndian.Uint32(head[len(peerMagic):])
	if !bytes.HasPrefix(head, []byte(peerMagic)) || size > maxOpening {
		return nil, flow{}, errors.New("not a peer's opening")
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(conn, body); err != nil {
		return nil, flow{}, err
	}
	var hello struct{ From, Addr, Channel string }
	err := json.Unmarshal(body, &hello)
	return slices.Concat(head, body), flow{from: hello.From, fromAddr: hello.Addr, channel: hello.Channel, way: Requests}, err
}

// pump copies one direction until the connection ends or a fault ends it.
func (w *Network) pump(fl flow, src, dst net.Conn) {
	type chunk struct {
		data []byte // empty at the end, which faults hold back like any bytes
		sent time.Time
	}
	chunks, done := make(chan chunk, chunksInFlight), make(chan struct{})
	defer close(done)
	var waiting atomic.Int64 // bytes
	var hungUp atomic.Bool
	go func() {
		buf := make([]byte, chunkSize)
		for n := 1; n > 0; {
			n, _ = src.Read(buf)
			waiting.Add(int64(n))
			hungUp.Store(n == 0)
			select {
			case chunks <- chunk{bytes.Clone(buf[:n]), time.Now()}:
			case <-done:
				return
			}
		}
	}()
	for c := range chunks {
		if len(c.data) == 0 {
			w.admit(fl, 0, c.sent)
			return
		}
		for rest := c.data; len(rest) > 0; {
			size, passed := w.reserve(fl, len(rest), len(rest) == len(c.data))
			if limited := !passed.IsZero(); limited && hungUp.Load() && waiting.Load() > socketBuffer {
				return
			}
			time.Sleep(time.Until(passed))
			if !w.admit(fl, len(c.data), c.sent) {
				return
			}
			if _, err := dst.Write(rest[:size]); err != nil {
				return
			}
			rest = rest[size:]
			waiting.Add(-int64(size))
		}
	}
}
