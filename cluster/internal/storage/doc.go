// Package storage is a node's data folder: its identity, Raft's log and
// votes, and snapshots.
//
// Everything read is checked, and damage is reported, never skipped. A write
// that fails is repeated until it succeeds or the folder closes, so Raft sees a
// full disk as a slow one. It could not cope otherwise: it panics if it cannot
// save a term, and loses track of its log after a failed append.
//
// A caller's duties, in order: Open, which is quick; Load, which reads and
// checks the log; Interrupt, to release goroutines that wait for the disk; Close.
package storage
