package main

import (
	"bytes"
	"io"
	"net"
	"time"

	"hashkeep/test/internal/testcluster"
)

// A connection has at most this many reads under way in each direction.
const chunksInFlight, chunkSize = 256, 64 << 10

// serve handles each connection to addr until the test ends.
func serve(t testcluster.T, addr string, handle func(net.Conn)) {
	ln, err := net.Listen("tcp", addr)
	check(t, err)
	t.Cleanup(func() { _ = ln.Close() })
	go func() {
		for {
			conn, err := ln.Accept()
			if err != nil {
				return
			}
			go func() {
				defer func() { _ = conn.Close() }()
				handle(conn)
			}()
		}
	}()
}

// relay passes connections from addr on to target, and holds every byte back by
// delay in each direction. Unlike the proxies of the fault tests it is precise.
func relay(t testcluster.T, addr, target string, delay time.Duration) {
	serve(t, addr, func(caller net.Conn) {
		callee, err := net.DialTimeout("tcp", target, testcluster.Patience)
		if err != nil {
			return
		}
		defer func() { _ = callee.Close() }()
		ended := make(chan struct{}, 2)
		go func() { copyLate(callee, caller, delay); ended <- struct{}{} }()
		go func() { copyLate(caller, callee, delay); ended <- struct{}{} }()
		<-ended
	})
}

// copyLate keeps reading while it waits, so that the delays of messages overlap as on a wire.
func copyLate(dst io.Writer, src io.Reader, delay time.Duration) {
	timer, err := newAlarm()
	if err != nil {
		return
	}
	defer func() { _ = timer.Close() }()
	type chunk struct {
		data []byte
		due  time.Time
	}
	chunks, done := make(chan chunk, chunksInFlight), make(chan struct{})
	defer close(done)
	go func() {
		defer close(chunks)
		for buf := make([]byte, chunkSize); ; {
			n, err := src.Read(buf)
			if err != nil {
				return
			}
			select {
			case chunks <- chunk{due: time.Now().Add(delay), data: bytes.Clone(buf[:n])}:
			case <-done:
				return
			}
		}
	}()
	for c := range chunks {
		if timer.sleep(time.Until(c.due)) != nil {
			return
		}
		if _, err := dst.Write(c.data); err != nil {
			return
		}
	}
}
