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

type backupStream struct {
	pipe    *io.PipeReader
	abandon *time.Timer
	done    chan struct{}
}

// startBackup returns nil if the semaphore slots is full.
func startBackup(store *fsm.Store, slots chan struct{}) *backupStream {
	select {
	case slots <- struct{}{}:
	default:
		return nil
	}
	view := store.View()
	r, w := io.Pipe()
	stream := &backupStream{pipe: r, done: make(chan struct{})}
	stream.abandon = time.AfterFunc(backupPatience, func() {
		w.CloseWithError(fmt.Errorf("it was not read for %v", backupPatience))
	})
	go func() {
		w.CloseWithError(view.WriteBackup(w))
		view.Release()
		<-slots
		close(stream.done)
	}()
	return stream
}

// read is io.ReadFull.
func (s *backupStream) read(chunk []byte) (int, error) {
	s.abandon.Reset(backupPatience)
	return io.ReadFull(s.pipe, chunk)
}

func (s *session) endBackup() {
	if s.backup == nil {
		return
	}
	s.backup.abandon.Stop()
	_ = s.backup.pipe.Close()
	<-s.backup.done
	s.backup = nil
}
