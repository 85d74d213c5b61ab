package resp

import (
	"errors"
	"fmt"
	"io"
	"time"

	"hashkeep/internal/command"
)

func backupCommands() []entry {
	const group, flags = "server", command.Admin | command.NoMulti
	return []entry{
		{Spec: command.Spec{Name: "hashkeep.backup", Arity: -2, Group: group, Summary: "Streams a backup."}},
		{run: (*conn).backupStart, Spec: command.Spec{
			Name: "hashkeep.backup|start", Arity: 2, Flags: flags, Group: group,
			Summary: "Begins a backup on this connection, with every write acknowledged so far."}},
		{run: (*conn).backupRead, Spec: command.Spec{
			Name: "hashkeep.backup|read", Arity: 2, Flags: flags | command.Stale, Group: group,
			Summary: "Returns the next piece of the backup, or nil after the last."}},
	}
}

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

func (c *conn) backupStart([][]byte) {
	c.endBackup()
	if err := c.srv.node.Sync(); err != nil {
		c.answer(err)
		return
	}
	select {
	case c.srv.backups <- struct{}{}:
	default:
		c.out.Error(fmt.Sprintf("ERR this node is already streaming %d backups", maxBackups))
		return
	}
	view, slots := c.srv.store.View(), c.srv.backups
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
	c.backup = stream
	c.out.OK()
}

func (c *conn) backupRead([][]byte) {
	if c.backup == nil {
		c.out.Error("ERR no backup is in progress on this connection")
		return
	}
	c.backup.abandon.Reset(backupPatience)
	chunk := make([]byte, min(backupChunkBytes, c.replyLimit()/2))
	switch n, err := io.ReadFull(c.backup.pipe, chunk); {
	case err == nil || errors.Is(err, io.ErrUnexpectedEOF):
		c.out.Bulk(chunk[:n])
	case errors.Is(err, io.EOF):
		c.endBackup()
		c.out.Null()
	default:
		c.endBackup()
		c.out.Error("ERR the backup failed: " + err.Error())
	}
}

func (c *conn) endBackup() {
	if c.backup == nil {
		return
	}
	c.backup.abandon.Stop()
	_ = c.backup.pipe.Close()
	<-c.backup.done
	c.backup = nil
}
