package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// redis-benchmark repeats one command, so these requests have a client of their own.
var (
	mixed = &request{name: "mixed", draw: func() []wired {
		if rand.IntN(2) == 0 {
			return wiredRead
		}
		return wiredWrite
	}}
	multi = &request{name: "MULTI", draw: func() []wired { return wiredMulti }}

	wiredRead, wiredWrite = []wired{wire(read.words...)}, []wired{wire(write.words...)}
	wiredMulti            = []wired{wire("MULTI"), wire(write.words...), wire("HINCRBY", "k:__rand_int__", "n", "1"), wire("EXEC")}
)

const placeholder = "__rand_int__"

// wired is a command as it is sent, and the offset of its placeholder, or -1.
type wired struct {
	text []byte
	slot int
}

func wire(words ...string) wired {
	text := []byte(encode(words...))
	return wired{text, bytes.Index(text, []byte(placeholder))}
}

// appendTo names the key as redis-benchmark does.
func (w wired) appendTo(out []byte, key int) []byte {
	start := len(out)
	out = append(out, w.text...)
	for i := len(placeholder) - 1; w.slot >= 0 && i >= 0; i, key = i-1, key/10 {
		out[start+w.slot+i] = byte('0' + key%10)
	}
	return out
}

// drive is send for a request that is drawn.
func (l load) drive(addr string, requests, keys int) (sample, error) {
	conns := make([]net.Conn, l.clients)
	for i := range conns {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return sample{}, err
		}
		defer func() { _ = conn.Close() }()
		conns[i] = conn
	}
	var left atomic.Int64
	left.Store(int64(requests))
	var running sync.WaitGroup
	waits, errs := make([][]time.Duration, l.clients), make([]error, l.clients)
	began := time.Now()
	for i, conn := range conns {
		running.Go(func() { waits[i], errs[i] = l.repeat(conn, &left, keys) })
	}
	running.Wait()
	took := time.Since(began)
	if err := errors.Join(errs...); err != nil {
		return sample{}, fmt.Errorf("%v at %s: %w", l, addr, err)
	}
	return sampleOf(slices.Concat(waits...), l.pipeline, took), nil
}

// repeat sends pipelines while requests are left, and returns how long each took.
func (l load) repeat(conn net.Conn, left *atomic.Int64, keys int) (waits []time.Duration, err error) {
	if err := conn.SetDeadline(time.Now().Add(loadTimeout)); err != nil {
		return nil, err
	}
	in := bufio.NewReader(conn)
	var out []byte
	for size := int64(l.pipeline); left.Add(-size) > -size; out = out[:0] {
		replies := 0
		for range l.pipeline {
			key := rand.IntN(keys)
			for _, command := range l.draw() {
				out, replies = command.appendTo(out, key), replies+1
			}
		}
		sent := time.Now()
		if _, err := conn.Write(out); err != nil {
			return nil, err
		}
		if err := skipReplies(in, replies); err != nil {
			return nil, err
		}
		waits = append(waits, time.Since(sent))
	}
	return waits, nil
}

// skipReplies allocates nothing, since the client shares its cores with the servers.
func skipReplies(in *bufio.Reader, replies int) error {
	for ; replies > 0; replies-- {
		line, err := in.ReadSlice('\n')
		if err != nil {
			return err
		}
		kind, text := line[0], bytes.TrimSpace(line[1:])
		if kind == '+' || kind == ':' {
			continue
		}
		switch size, err := strconv.Atoi(string(text)); {
		case err == nil && kind == '*' && size >= 0:
			replies += size
		case err != nil || kind != '$':
			return fmt.Errorf("the reply is %q", line)
		case size >= 0:
			if _, err := in.Discard(size + len("\r\n")); err != nil {
				return err
			}
		}
	}
	return nil
}
