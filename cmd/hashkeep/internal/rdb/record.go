package rdb

import (
	"cmp"
	"fmt"
)

// Record is a part of a file. Those from Text to Pending belong to the Key before them.
type Record interface{ record() }

// Never is the deadline of what does not expire. Others are in Unix milliseconds.
const Never = -1

// Key begins a key.
type Key struct {
	DB       int
	Name     string
	Type     string // as TYPE names it, also for a module's
	Deadline int64
}

// Text is the next piece of a string, of which there is at least one.
type Text string

// Element is an item of a list, a member of a set or a sorted set, or a field of a hash.
type Element struct {
	Name     string
	Value    string // of a field, or a member's score as ZADD reads it
	Deadline int64  // of a field
}

// ID is that of an entry in a stream.
type ID struct{ Ms, Seq uint64 }

func (id ID) String() string { return fmt.Sprint(id.Ms, "-", id.Seq) }

func (id ID) compare(other ID) int {
	return cmp.Or(cmp.Compare(id.Ms, other.Ms), cmp.Compare(id.Seq, other.Seq))
}

// Entry is the next entry of a stream.
type Entry struct {
	ID    ID
	Words []string // each field before its value; none from Check
}

// Stream follows a stream's entries, and comes before its groups.
type Stream struct {
	Last, MaxDeleted ID
	Added            uint64
}

// Group begins a group of a stream.
type Group struct {
	Name string
	Last ID
	Read int64 // -1 if unknown
}

// Consumer begins a consumer of the Group before it.
type Consumer string

// Pending is the next entry that the Consumer before it has not acknowledged.
type Pending struct {
	ID          ID
	DeliveredAt int64
	Deliveries  uint64
}

// Library is the name of a library of functions.
type Library string

// ModuleData is the name under which a module has saved data that is in no key.
type ModuleData string

// NoChecksum ends a file that was saved without one.
type NoChecksum struct{}

func (Key) record()        {}
func (Text) record()       {}
func (Element) record()    {}
func (Entry) record()      {}
func (Stream) record()     {}
func (Group) record()      {}
func (Consumer) record()   {}
func (Pending) record()    {}
func (Library) record()    {}
func (ModuleData) record() {}
func (NoChecksum) record() {}
