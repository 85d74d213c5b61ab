package commands

import "hashkeep/fsm/internal/keyspace"

// The classes that handlers give to Notify, after the change is saved. The
// keyspace itself announces new keys and what has expired.
const (
	EventGeneric   = keyspace.EventGeneric
	EventString    = keyspace.EventString
	EventList      = keyspace.EventList
	EventSet       = keyspace.EventSet
	EventHash      = keyspace.EventHash
	EventSortedSet = keyspace.EventSortedSet
)
