// Package storage is a node's data folder: its identity, Raft's log and
// votes, and snapshots. The stores themselves are in bolt, wal and snapshot, and
// what they share is in disk.
//
// Everything read is checked, and damage is reported, never skipped. A write
// that fails is repeated until it succeeds or the folder closes, so Raft sees a
// full disk as a slow one. It could not cope otherwise: it panics if it cannot
// save a term, and loses track of its log after a failed append.
//
// A failed sync leaves the system's cache ahead of the disk, so each store is
// brought back in line before the repeat. If a file is deleted or replaced
// under the node, all writes fail for good and Options.Damaged is told.
//
// A caller's duties, in order: Open, which is quick; Load, which reads and
// checks the log; those of Stable.Defer, if it calls that; Interrupt, to release
// goroutines that wait for the disk; Close.
package storage
