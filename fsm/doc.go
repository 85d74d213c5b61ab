// Package fsm is Hashkeep's state machine. It joins the packages under internal
// to the log's entries, the ledger that applies each batch once, and snapshots.
// Each of those packages imports only ones that come before it here: clock,
// meter, tree and reply; keyspace; commands; script.
//
// The state is a pure function of the log. Nothing that applies it reads a clock or the
// network, and no reply or state depends on Go's map order, on a per-process
// seed, or on the shape of a tree, which differs between a replica that
// replayed the log and one that loaded a snapshot.
//
// A caller makes a Store with New, loads the newest snapshot with Restore, and
// then gives each committed entry to Apply, in order and from one goroutine.
// Read, View and the other methods may be called from any goroutine meanwhile.
// While TickDue is true, the leader proposes entries without batches. It raises
// the level only once every member supports it. It gives batches that have scripts,
// or that come again by batch.Complete, to a Rehearser, and logs what that returns in
// their place, in Pieces if it is large.
package fsm
