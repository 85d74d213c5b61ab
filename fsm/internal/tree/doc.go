// Package tree is the one ordered structure of the state machine: a counted,
// copy-on-write B+ tree of byte records. It serves as a table of names and as a
// queue of deadlines. Nothing that it reports depends on its shape.
package tree
