// Package pipeline gathers one client's data commands into batches, has the node
// run them, and writes all replies in the order of their requests.
//
// For each request the caller calls Add, or Queue inside MULTI, or else writes a
// reply of its own and calls Splice. It calls Flush when the batch is Full or the
// input pauses, and before a command that Joins turns down. One batch is in
// flight at most, so commands take effect in order.
//
// What else happens around a batch belongs to the Node or the Client.
package pipeline

import (
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
)

// Node runs a client's requests. Each holds the ops of b, or some of its steps.
type Node interface {
	// Write goes through the log. It may answer only the first steps.
	Write(req batch.Request, b *Batch) (batch.Reply, error)
	// Read appends its replies to dst. again says that b has been read before.
	Read(dst []byte, req batch.Request, b *Batch, again bool) (batch.Reply, error)
}

// Client is where the replies go.
type Client interface {
	// Room returns the bytes that further replies may take, and those that a read
	// may build without BeginLarge.
	Room() (room, step int)
	BeginLarge() error
	// Pace may send the replies so far, and wait for the client to read them.
	// It fails once they can no longer reach the client.
	Pace(onlyReads bool) error
	// One of these ends each batch. Failed words the error for its commands.
	Answered(b *Batch, took time.Duration)
	Failed(err error) (message string)
}

// Signer is a Client that can name itself in the log.
type Signer interface {
	// Sign appends a batch.Signature to ops, if the cluster's level allows one.
	Sign(ops []byte) []byte
}

// Command is a row of the command table. nil is for a request that does not count as any.
type Command struct {
	*command.Spec
	ID   int  // as package stats knows it
	Data bool // it is the state machine's
}

// Config is what a server's pipelines share.
type Config struct {
	MaxBytes, MaxArgs int               // of a transaction, and of the watched keys
	Epoch             time.Time         // from which Active counts
	OnError           func(text []byte) // sees each error that a client gets; may be nil
}

// Pipeline belongs to the goroutine of its connection.
type Pipeline struct {
	*Buffers // nil while the connection is idle
	Session
	Config *Config
	Node   Node
	Client Client
	ID     uint64
	Rules  string        // the user's, which scripts must obey
	Active time.Duration // when the last command ended
}

// Session is the state that RESET clears, and that a failed batch sets back.
type Session struct {
	DB        byte
	DBInDoubt bool         // a SELECT was refused
	Tx        *Transaction // nil outside MULTI
	watches   *watchSet    // nil if no key is watched
}

func (p *Pipeline) now() time.Duration { return time.Since(p.Config.Epoch) }
