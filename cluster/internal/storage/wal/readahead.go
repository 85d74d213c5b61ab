package wal

import (
	"io"
	"sync"
)

const readAheadBytes = 512 << 10

// readAhead serves reads of a file from memory, until the file is first changed.
// At a start, raft-wal's last segment would cost five system calls an entry.
type readAhead struct {
	mu     sync.Mutex
	ended  bool
	offset int64
	window []byte
}

// fill reports whether it read all of p. If not, the caller asks the file.
func (r *readAhead) fill(p []byte, file io.ReaderAt, offset int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended || len(p) > readAheadBytes/2 {
		return false
	}
	if offset < r.offset || offset >= r.offset+int64(len(r.window)) || len(r.window) == readAheadBytes && !r.covers(p, offset) {
		if r.window == nil {
			r.window = make([]byte, readAheadBytes)
		}
		n, _ := file.ReadAt(r.window[:readAheadBytes], offset) // the caller's own read meets the error
		r.offset, r.window = offset, r.window[:n]
	}
	return r.covers(p, offset) && copy(p, r.window[offset-r.offset:]) > 0
}

func (r *readAhead) covers(p []byte, offset int64) bool {
	return offset+int64(len(p)) <= r.offset+int64(len(r.window))
}

// end must be called before the file changes.
func (r *readAhead) end() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ended, r.window = true, nil
}
