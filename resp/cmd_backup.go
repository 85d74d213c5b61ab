package resp

import (
	"errors"
	"fmt"
	"io"

	"hashkeep/internal/command"
)

func backupCommands() []entry {
	const group, flags = "server", command.Admin | command.NoMulti
	return []entry{
		{Spec: command.Spec{Name: "hashkeep.backup", Arity: -2, Group: group, Summary: "Streams a backup."}},
		{run: cmdBackupStart, Spec: command.Spec{
			Name: "hashkeep.backup|start", Arity: 2, Flags: flags, Rights: command.ToReadAll, Group: group,
			Summary: "Begins a backup on this connection, with every write acknowledged so far."}},
		{run: cmdBackupRead, Spec: command.Spec{
			Name: "hashkeep.backup|read", Arity: 2, Flags: flags | command.Stale, Rights: command.ToReadAll, Group: group,
			Summary: "Returns the next piece of the backup, or nil after the last."}},
	}
}

func cmdBackupStart(c *conn, _ [][]byte) {
	c.backup.end()
	if err := c.srv.node.Sync(); err != nil {
		c.answer(err)
		return
	}
	if !c.backup.start(c.srv.store, c.srv.backups) {
		c.out.Error(fmt.Sprintf("ERR this node is already streaming %d backups", maxBackups))
		return
	}
	c.out.OK()
}

func cmdBackupRead(c *conn, _ [][]byte) {
	if c.backup.pipe == nil {
		c.out.Error("ERR no backup is in progress on this connection")
		return
	}
	chunk := make([]byte, min(backupChunkBytes, c.replyLimit/2))
	switch n, err := c.backup.read(chunk); {
	case err == nil || errors.Is(err, io.ErrUnexpectedEOF):
		c.out.Bulk(chunk[:n])
	case errors.Is(err, io.EOF):
		c.srv.cfg.LastBackup.Store(c.backup.began.Unix())
		c.backup.end()
		c.out.Null()
	default:
		c.backup.end()
		c.out.Error("ERR the backup failed: " + err.Error())
	}
}
