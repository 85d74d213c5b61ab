package pipeline

import (
	"fmt"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// Transaction is an open MULTI.
type Transaction struct {
	// The state that the next command will meet.
	DB            byte
	RESP3, Marked bool

	Refused bool // the MULTI itself got the node's error
	aborted bool // a command was rejected

	commands    []*Command
	data        Batch  // without slots
	count       int    // of the commands in data
	local       []byte // the connection commands, likewise encoded
	bytes, args int
}

// Sound reports whether EXEC will run the commands.
func (tx *Transaction) Sound() bool { return !tx.aborted && !tx.Refused }

// Abort dooms the transaction, if there is one.
func (tx *Transaction) Abort() {
	if tx != nil {
		*tx = Transaction{aborted: true, Refused: tx.Refused}
	}
}

// Each visits the queued commands, if there is a transaction.
func (tx *Transaction) Each(visit func(cmd *Command, args [][]byte)) {
	if tx == nil {
		return
	}
	var op batch.Op
	data, local := codec.NewReader(tx.data.Ops), codec.NewReader(tx.local)
	for _, cmd := range tx.commands {
		if cmd.Data {
			op.Decode(&data)
		} else {
			op.Decode(&local)
		}
		visit(cmd, op.Args)
	}
}

// Size returns the number of queued commands, or -1 outside MULTI, and the bytes that they take.
func (tx *Transaction) Size() (commands, bytes int) {
	if tx == nil {
		return -1, 0
	}
	return len(tx.commands), len(tx.data.Ops) + len(tx.local)
}

// Queue answers a command inside MULTI, which took size bytes as sent, and
// reports whether it is to run at EXEC. caching is as for Add.
func (p *Pipeline) Queue(cmd *Command, args [][]byte, size int, caching bool) bool {
	tx, problem := p.Tx, ""
	op := batch.Op{DB: tx.DB, RESP3: tx.RESP3, Args: args}
	switch tx.bytes, tx.args = tx.bytes+size, tx.args+len(args); {
	case !tx.Sound():
	case tx.bytes > p.Config.MaxBytes:
		problem = fmt.Sprintf("ERR a transaction takes at most %d bytes (--max-request-bytes)", p.Config.MaxBytes)
	case tx.args > p.Config.MaxArgs:
		problem = fmt.Sprintf("ERR a transaction takes at most %d arguments (--max-request-args)", p.Config.MaxArgs)
	case cmd.Data:
		tx.data.add(cmd, op, caching)
		tx.commands, tx.count = append(tx.commands, cmd), tx.count+1
	default:
		tx.commands, tx.local = append(tx.commands, cmd), op.Append(tx.local)
	}
	if problem != "" {
		tx.Abort()
		p.Reject(cmd, problem)
		return false
	}
	mark := len(p.Out.Buf)
	p.Out.Status("QUEUED")
	p.Splice(nil, mark)
	return tx.Sound()
}

// EndTransaction leaves MULTI, and forgets the watched keys.
func (p *Pipeline) EndTransaction() { p.Tx, p.watches = nil, nil }

// ExecJoins is Joins for EXEC. One with guards goes alone, so that a failure
// restores the keys that it watched.
func (p *Pipeline) ExecJoins() bool {
	data := &p.Tx.data
	return p.watches == nil && len(p.Tx.local) == 0 && p.Tx.count > 0 &&
		len(data.Ops) <= batchBytes && !p.Batch.mixes(data.Flags, len(data.Tracked) > 0)
}

// Exec adds a sound transaction to the batch. If it has connection commands, it
// runs the batch, and then has run write the reply of each in its place.
func (p *Pipeline) Exec(exec *Command, run func(cmd *Command, args [][]byte)) {
	tx, watches, mark := p.Tx, p.watches, len(p.Out.Buf)
	data, b := &tx.data, p.open()
	p.EndTransaction()
	switch {
	case watches != nil && watches.incomplete():
		p.position = position{}
		p.Out.NullArray()
		p.Ran(exec, mark, 0)
		return
	case watches == nil && tx.count == 0:
		p.Ran(exec, mark, 0)
		p.weave(tx, batch.Reply{}, run)
		return
	}
	from, op := len(b.Ops), batch.Op{Kind: batch.Exec, DB: p.DB, RESP3: p.Out.RESP3, N: uint64(tx.count)}
	if watches != nil {
		b.Ops, b.Fresh = watches.appendGuards(b.Ops), true
	}
	b.Ops = chunked.Append(op.Append(b.Ops), data.Ops)
	b.Flags, b.Publishes, b.Unbounded = b.Flags|data.Flags, b.Publishes || data.Publishes, b.Unbounded || data.Unbounded
	b.Tracked, b.tracksScripts = append(b.Tracked, data.Tracked...), b.tracksScripts || data.tracksScripts
	b.slots = append(b.slots, slot{Command: exec, size: len(b.Ops) - from, queued: tx.count, unbounded: data.Unbounded})
	for _, cmd := range tx.commands {
		if cmd.Data {
			b.slots = append(b.slots, slot{Command: cmd})
		}
	}
	if plain := len(tx.local) == 0; plain && watches == nil || !p.Flush(false) || plain {
		return
	}
	reply := batch.Reply{RESP: p.Out.Buf[mark:], Ends: p.ends}
	if _, outcome := reply.NextExec(); outcome == batch.OK {
		reply.RESP, p.Out.Buf = chunked.Append(nil, reply.RESP), p.Out.Buf[:mark]
		p.weave(tx, reply, run)
	}
}

// weave writes EXEC's reply from those of the data commands, and the connection commands.
func (p *Pipeline) weave(tx *Transaction, replies batch.Reply, run func(cmd *Command, args [][]byte)) {
	p.Out.Array(len(tx.commands))
	tx.Each(func(cmd *Command, args [][]byte) {
		if cmd.Data {
			reply, _ := replies.Next()
			p.Out.Raw(reply)
		} else {
			run(cmd, args)
		}
	})
}
