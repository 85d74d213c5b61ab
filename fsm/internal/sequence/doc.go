// Package sequence is a copy-on-write list of strings, with indexing, insertion
// and removal in logarithmic time.
//
// It is a B+ tree that counts its items, with leaves of packed bytes. A copy of a
// Sequence stands still as long as changes are made under a later generation.
// Nothing that it reports depends on the tree's shape.
package sequence
