package batch

import (
	"hashkeep/internal/codec"

	"hashkeep/internal/chunked"
)

// Kind says what an Op does. The values are stored in the log.
type Kind byte

const (
	// Command runs the data command in Args and has one reply.
	Command Kind = iota
	// Watch reads the state of the key Args[0]. Its reply is a non-negative
	// RESP integer, the token that a later Guard presents.
	Watch
	// Guard makes the next Exec abort if the key Args[0] has changed since
	// Watch returned the token N. It has no reply.
	Guard
	// Exec runs the N Commands that follow it as a transaction. Together they
	// have one reply: an array, a null array if a Guard failed, or an error.
	Exec
	// Note sets the cluster's note Args[0] to Args[1], or deletes it if that
	// is empty. Notes are replicated but are no part of the keyspace. The
	// reply is +OK.
	Note
	// Signature names the request's Author, as a user and an address, from
	// AuthorLevel on. It has no reply.
	Signature
)

// Databases is the number of keyspaces that SELECT chooses from.
const Databases = 16

const resp3Bit = 0x80

// Op is one step of a batch. It carries all the connection state that it needs.
type Op struct {
	Kind  Kind
	DB    byte
	RESP3 bool
	N     uint64 // Guard and Exec only
	Args  [][]byte
}

// Append encodes op at the end of ops.
func (op *Op) Append(ops []byte) []byte {
	head := byte(op.Kind)<<4 | op.DB
	if op.RESP3 {
		head |= resp3Bit
	}
	ops = append(chunked.Spare(ops), head)
	if op.Kind == Guard || op.Kind == Exec {
		ops = codec.AppendUint(ops, op.N)
	}
	ops = codec.AppendUint(ops, uint64(len(op.Args)))
	for _, arg := range op.Args {
		ops = codec.AppendBytes(ops, arg)
	}
	return ops
}

// Decode reads the next op from r, reusing op.Args, whose elements alias r's
// input. If r.Err is nil afterwards, op has the arguments that its kind needs.
func (op *Op) Decode(r *codec.Reader) {
	head := r.Byte()
	op.Kind, op.DB, op.RESP3 = Kind(head&^resp3Bit>>4), head%Databases, head&resp3Bit != 0
	op.N = 0
	if op.Kind == Guard || op.Kind == Exec {
		op.N = r.Uint()
	}
	op.Args = op.Args[:0]
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		op.Args = append(op.Args, r.Bytes())
	}
	if !op.wellFormed() {
		r.Fail()
	}
}

func (op *Op) wellFormed() bool {
	switch op.Kind {
	case Command:
		return len(op.Args) > 0
	case Watch, Guard:
		return len(op.Args) == 1
	case Exec:
		return len(op.Args) == 0
	case Note, Signature:
		return len(op.Args) == 2
	}
	return false
}
