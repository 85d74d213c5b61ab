// Package command describes commands as data. Package fsm declares the data
// commands and package resp the connection's, each once, beside its handler.
package command

import "strconv"

// Flags are a command's properties.
type Flags uint32

// The flags. COMMAND reports those up to NoScript.
const (
	Write    Flags = 1 << iota // goes through the log
	ReadOnly                   // reads the keyspace
	DenyOOM                    // may grow the data
	Fast
	Admin
	NoAuth  // allowed before AUTH
	NoMulti // refused inside MULTI
	Loading // answered while the node loads
	Stale   // answered without a quorum
	// A command that awaits a type waits, outside a transaction or script, for a key of
	// that type. The state machine answers a null, and package resp does the waiting.
	AwaitsList
	AwaitsSortedSet
	AwaitsStream // only with the option BLOCK; see Waits
	NoScript     // refused inside a script
	Script       // needs Lua, so the leader runs it and logs its effects
	// Wakes says that a command can give elements to a key that a client awaits: to
	// one of its own keys, or to any if it names none.
	Wakes
	// AllKeys says that a command names no key, but sees or changes any.
	AllKeys
	// CostlyBelowLevel3 is for a command that is Unbounded where entries have no allowance.
	CostlyBelowLevel3

	// A command's ACL categories follow from its Group and from the flags above. These add to them.
	InKeyspace
	InConnection
	InAdmin
	InBlocking
	Dangerous
	Plain // takes no category from its Group, nor from Write or ReadOnly

	// Blocking has the bits of which a command that waits has one.
	Blocking = AwaitsList | AwaitsSortedSet | AwaitsStream
	// Session suits a command that needs neither the data nor a quorum.
	Session = Loading | Stale
)

// Spec declares a command.
type Spec struct {
	Name  string // lower case; "client|id" for a subcommand
	Arity int    // arguments, the name included; -n for n or more
	Flags Flags
	// Level is the cluster's level from which the command exists; 0 counts as 1.
	Level uint64
	// Keys are at FirstKey, FirstKey+KeyStep, … LastKey, where -1 is the last
	// argument. FirstKey is 0 for a command without keys at fixed places.
	FirstKey, LastKey, KeyStep int
	// CountAt, unless 0, is the argument that says how many further keys follow it.
	CountAt int
	// CountedGap is the arguments that follow each of those keys.
	CountedGap int
	// StreamsFrom, unless 0, says that the keys follow the word STREAMS, which is no earlier than this argument.
	StreamsFrom int
	Rights      Rights
	// Cost holds unless Except, which may be nil, applies; see CostOf.
	Cost   Cost
	Except *Exception

	Group   string // "hash", "string", "generic", "server", …
	Syntax  string // the arguments, as in "key field value [field value ...]"
	Summary string
}

// Accepts reports whether n arguments, the name included, fit the arity.
func (s *Spec) Accepts(n int) bool {
	return n == s.Arity || s.Arity < 0 && n >= -s.Arity
}

// TimeoutAt returns which of n arguments is a Blocking command's timeout: the
// one before the count of its keys, or else the last.
func (s *Spec) TimeoutAt(n int) int {
	if s.CountAt != 0 {
		return s.CountAt - 1
	}
	return n - 1
}

// HasKeys reports whether the command can name keys.
func (s *Spec) HasKeys() bool { return s.FirstKey != 0 || s.CountAt != 0 || s.StreamsFrom != 0 }

// AppendKeys appends the keys among args to dst. A count that is no number, or
// more than the arguments after it, counts none.
func (s *Spec) AppendKeys(dst, args [][]byte) [][]byte {
	if s.StreamsFrom != 0 {
		return append(dst, streamKeys(args)...)
	}
	last := s.LastKey
	if last < 0 {
		last += len(args)
	}
	for i := s.FirstKey; i > 0 && i <= last && i < len(args); i += s.KeyStep {
		dst = append(dst, args[i])
	}
	if s.CountAt == 0 || s.CountAt >= len(args) {
		return dst
	}
	rest, step := args[s.CountAt+1:], 1+s.CountedGap
	if n, err := strconv.Atoi(string(args[s.CountAt])); err == nil && n > 0 && n <= len(rest)/step {
		for i := range n {
			dst = append(dst, rest[i*step])
		}
	}
	return dst
}
