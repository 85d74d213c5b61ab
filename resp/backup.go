package resp

import (
	"fmt"
	"io"
	"time"

	"hashkeep/fsm"
)

// A backup keeps a view, and so old data, in memory: both their number and
// their idle time are bounded.
const (
	maxBackups       = 4
	backupPatience   = 5 * time.Minute
	backupChunkBytes = 1 << 20
)

// backupStream is a connection's backup. The zero value is none.
type backupStream struct {
	pipe    *io.PipeReader
	abandon *time.Timer
	done    chan struct{}
	began   time.Time
}

// start reports false if the semaphore slots is full.
func (s *backupStream) start(store *fsm.Store, slots chan struct{}) bool {
	select {
	case slots <- struct{}{}:
	default:
		return false
	}
	view := store.View()
	r, w := io.Pipe()
	s.pipe, s.done, s.began = r, make(chan struct{}), time.Now()
	s.abandon = time.AfterFunc(backupPatience, func() {
		w.CloseWithError(fmt.Errorf("it was not read for %v", backupPatience))
	})
	go func() {
		w.CloseWithError(view.WriteBackup(w))
		view.Release()
		<-slots
		close(s.done)
	}()
	return true
}

// read is io.ReadFull.
func (s *backupStream) read(chunk []byte) (int, error) {
	s.abandon.Reset(backupPatience)
	return io.ReadFull(s.pipe, chunk)
}

func (s *backupStream) end() {
	if s.pipe != nil {
		s.abandon.Stop()
		_ = s.pipe.Close()
		<-s.done
		*s = backupStream{}
	}
}
