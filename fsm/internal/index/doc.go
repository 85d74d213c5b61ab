// Package index finds hashes by their fields.
//
// An index has a tree of postings for each field. A posting pairs a term, which
// is a tag or a number, with the position of a key in its database's order. The
// trees describe the keys as they are stored, expired or not, and only those below
// the position that the build has reached. A search reads the other keys
// themselves, and those in which something has expired, so its answer is always whole.
//
// The keyspace tells Set.Change of every change to a hash, before it is made,
// and calls Set.Build once for each entry. Like the keyspace, a Set is
// copy-on-write and has no lock. What it holds, counts and charges depends on the
// log alone, and never on the shape of a tree.
package index
