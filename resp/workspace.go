package resp

import (
	"hashkeep/resp/internal/guard"
	"hashkeep/resp/internal/stats"
	"hashkeep/resp/internal/wire"
)

const (
	keepBytes = 256 << 10 // larger buffers are not reused
	keepSlots = 4 << 10
)

// workspace holds the buffers of a connection that has a request to deal
// with. An idle connection has none.
type workspace struct {
	parser guard.Parser
	out    wire.Writer
	batch  pendingBatch
	shard  *stats.Shard // the pool keeps a workspace near one processor, and so its counters
	recent recent
}

// trim gives up what a large request or reply left behind.
func (w *workspace) trim() {
	w.parser.Trim()
	w.trimReplies()
	dropLarge(&w.batch.ops)
	dropLarge(&w.batch.local)
	if cap(w.batch.slots) > keepSlots {
		w.batch.slots = nil
	}
}

// trimReplies keeps a connection that waits from holding copies of what it has written.
func (w *workspace) trimReplies() {
	dropLarge(&w.out.Buf)
	dropLarge(&w.batch.scratch)
}

func dropLarge(buf *[]byte) {
	if cap(*buf) > keepBytes {
		*buf = nil
	}
}
