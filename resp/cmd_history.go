package resp

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"strconv"

	"hashkeep/internal/command"
	"hashkeep/internal/history"
)

// historian is a Node that keeps a history.
type historian interface {
	History() history.Catalog
	ReadHistory(name string, p []byte, offset int64) (int, error)
}

// historyCommands are subcommands of HASHKEEP.BACKUP, so that whoever may take a backup may take one of the past.
func historyCommands() []entry {
	const group, flags = "server", command.Admin | command.NoMulti | command.Stale
	return []entry{
		{run: withHistory(cmdHistoryList), Spec: command.Spec{
			Name: "hashkeep.backup|history", Arity: 2, Flags: flags, Rights: command.ToReadAll, Group: group,
			Summary: "Describes the files of this node's history, as JSON."}},
		{run: withHistory(cmdHistoryRead), Spec: command.Spec{
			Name: "hashkeep.backup|fetch", Arity: 4, Flags: flags, Rights: command.ToReadAll, Group: group, Syntax: "file offset",
			Summary: "Returns a piece of one of the files that HISTORY lists, or nil at its end."}},
	}
}

func withHistory(run func(c *conn, node historian, args [][]byte)) func(*conn, [][]byte) {
	return func(c *conn, args [][]byte) {
		if node, ok := c.srv.node.(historian); ok {
			run(c, node, args)
		} else {
			c.out.Error("ERR this node keeps no history")
		}
	}
}

func cmdHistoryList(c *conn, node historian, _ [][]byte) {
	if text, err := json.Marshal(node.History()); err != nil {
		c.answer(err)
	} else {
		c.out.Bulk(text)
	}
}

func cmdHistoryRead(c *conn, node historian, args [][]byte) {
	offset, err := strconv.ParseUint(string(args[3]), 10, 62)
	if err != nil {
		c.out.Error("ERR value is not an integer or out of range")
		return
	}
	chunk := make([]byte, min(backupChunkBytes, c.replyLimit/2))
	switch n, err := node.ReadHistory(string(args[2]), chunk, int64(offset)); {
	case n > 0:
		c.out.Bulk(chunk[:n])
	case errors.Is(err, io.EOF):
		c.out.Null()
	case errors.Is(err, fs.ErrNotExist):
		c.out.Error("ERR the node has dropped that file, as too old or for room")
	default:
		c.answer(err)
	}
}

func (r *report) history() {
	r.int("history_since", r.node.HistorySince/1000)
	r.int("history_bytes", r.node.HistoryBytes)
	if r.node.HistoryError != "" {
		r.text("history_error", r.node.HistoryError)
	}
}
