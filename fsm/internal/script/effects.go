package script

import (
	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// An effect is a tag and an op. The values are stored in the log.
const (
	effectWrite  byte = iota // a command
	effectRead               // keys that a script of a tracking client has read
	effectEval               // the body of a script, to be stored
	effectLoaded             // likewise, from SCRIPT LOAD
	effectAuthor             // the user and the address behind the writes that follow
	effectDenied             // the reason, the object and the user of a command that was not allowed
)

func appendEffect(dst []byte, tag, db byte, args [][]byte) []byte {
	op := batch.Op{DB: db, Args: args}
	return op.Append(append(dst, tag))
}

// Seed returns the seed of the first effect that follows the state at an index.
// Each later one's is greater by the bytes before it.
func Seed(base uint64) uint64 { return base * 0x9e3779b97f4a7c15 }

// Check reports whether effects are well formed.
func Check(effects []byte) error {
	var op batch.Op
	r := codec.NewReader(effects)
	for r.Len() > 0 && r.Err() == nil {
		tag := r.Byte()
		if op.Decode(&r); tag > effectDenied || op.Kind != batch.Command || tag == effectDenied && len(op.Args) != 3 {
			r.Fail()
		}
	}
	return r.Err()
}

// Applier applies effects. It is meant to be used again.
type Applier struct {
	// Read, if not nil, hears of the keys that a tracking client's script read,
	// in their place among the changes.
	Read func(key []byte, sender, client uint64)
	// Denied, if not nil, hears of the commands that a script was not allowed.
	Denied func(reason, object, user string, sender, client uint64)

	args    [8][]byte
	replies [256]byte
}

// Apply applies effects that have passed Check. It uses up x's seed and
// stocks, and lifts its limit on memory.
func (a *Applier) Apply(x *commands.Context, effects []byte, seed uint64) {
	op := batch.Op{Args: a.args[:0]}
	x.MaxMemory, x.Author = 0, batch.Author{}
	for r := codec.NewReader(effects); r.Len() > 0; {
		at := len(effects) - r.Len()
		tag := r.Byte()
		op.Decode(&r)
		switch x.Select(op.DB); tag {
		case effectWrite:
			x.Renew()
			x.Seed(seed+uint64(at), 0)
			x.Start(a.replies[:0], 0)
			x.Run(op.Args, false)
			x.Finish()
		case effectRead:
			for i := 0; a.Read != nil && i < len(op.Args); i++ {
				a.Read(op.Args[i], x.Sender, x.Client)
			}
		case effectEval:
			x.StoreScript(op.Args[0], keyspace.FromEval)
		case effectLoaded:
			x.StoreScript(op.Args[0], keyspace.FromLoad)
		case effectDenied:
			if a.Denied != nil {
				a.Denied(string(op.Args[0]), string(op.Args[1]), string(op.Args[2]), x.Sender, x.Client)
			}
		case effectAuthor:
			x.Author = batch.Author{User: op.Args[0], Addr: op.Args[len(op.Args)-1]}
		}
	}
	clear(a.args[:])
}
