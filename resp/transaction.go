package resp

import (
	"fmt"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
	"hashkeep/resp/internal/wire"
)

// transaction is an open MULTI. It knows no connection: exec.go runs it.
type transaction struct {
	aborted bool // a command was rejected
	refused bool // so was the MULTI itself; see refusal.go

	entries []*entry
	ops     []byte // the data commands
	count   int    // of those
	local   []byte // the connection commands, likewise encoded
	tracked []string
	writes  bool
	scripts scriptUse

	bytes, args int

	// The state that the next command will meet.
	db            byte
	resp3, marked bool
}

func (tx *transaction) sound() bool { return !tx.aborted && !tx.refused }

func (tx *transaction) abort() { *tx = transaction{aborted: true, refused: tx.refused} }

// size returns the number of queued commands, and the bytes that they take.
func (tx *transaction) size() (commands, bytes int) {
	return len(tx.entries), len(tx.ops) + len(tx.local)
}

// add queues a command that took size bytes as sent, or returns the error for it.
// If tracked, the keys that it reads go to the client's cache.
func (tx *transaction) add(e *entry, args [][]byte, size int, tracked bool, cfg *Config) (problem string) {
	tx.bytes, tx.args = tx.bytes+size, tx.args+len(args)
	switch {
	case tx.bytes > cfg.MaxRequestBytes:
		return fmt.Sprintf("ERR a transaction takes at most %d bytes (--max-request-bytes)", cfg.MaxRequestBytes)
	case tx.args > cfg.MaxRequestArgs:
		return fmt.Sprintf("ERR a transaction takes at most %d arguments (--max-request-args)", cfg.MaxRequestArgs)
	}
	tx.entries = append(tx.entries, e)
	op := batch.Op{DB: tx.db, RESP3: tx.resp3, Args: args}
	if e.mode != data {
		tx.local = op.Append(tx.local)
		return ""
	}
	tx.ops = op.Append(tx.ops)
	tx.count++
	tx.writes = tx.writes || e.Flags&logged != 0
	if tracked {
		tx.tracked = appendKeys(tx.tracked, e, args)
	}
	return ""
}

// joins reports whether the transaction can share b with the commands that are in it.
func (tx *transaction) joins(b *pendingBatch) bool {
	return len(tx.local) == 0 && tx.count > 0 && len(tx.ops) <= batchBytes && !b.mixes(tx.writes, len(tx.tracked) > 0)
}

// appendTo adds the data commands to b, as one EXEC of a connection in that state.
func (tx *transaction) appendTo(b *pendingBatch, exec *entry, db byte, resp3 bool) {
	op := batch.Op{Kind: batch.Exec, DB: db, RESP3: resp3, N: uint64(tx.count)}
	b.ops = chunked.Append(op.Append(b.ops), tx.ops)
	b.writes, b.tracked = b.writes || tx.writes, append(b.tracked, tx.tracked...)
	b.scripts = max(b.scripts, tx.scripts)
	b.slots = append(b.slots, slot{entry: exec})
	for _, queued := range tx.entries {
		if queued.mode == data {
			b.slots = append(b.slots, slot{entry: queued, nested: true})
		}
	}
}

// weave writes EXEC's reply from replies, which are those of the data commands.
// For each connection command it calls run, which must write one reply.
func (tx *transaction) weave(out *wire.Writer, replies []byte, run func(e *entry, args [][]byte)) {
	out.Array(len(tx.entries))
	local := codec.NewReader(tx.local)
	var op batch.Op
	for _, e := range tx.entries {
		if e.mode == data {
			var reply []byte
			reply, replies = wire.Cut(replies)
			out.Raw(reply)
		} else {
			op.Decode(&local)
			run(e, op.Args)
		}
	}
}
