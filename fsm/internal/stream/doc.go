// Package stream is a copy-on-write stream: its entries, and its consumer groups
// with their pending entries.
//
// Its types are values. A copy stands still as long as changes are made under a
// later generation. A Group or Consumer that has been changed must be put back.
//
// Entries lie in packed blocks, under a tree that counts them. Where a block ends
// is replicated state, since approximate trimming takes whole blocks. Nothing
// that the package reports depends on the shape of the tree above them.
package stream
