// Package keyspace holds the keys of all databases: their values and deadlines,
// the versions that decide WATCH, and a backup that is being restored.
//
// Commands reach a Keyspace through an Access, which hides what has expired and
// speaks Unix time. Each kind of value has a file of its own, and the rest of the
// package knows it by a valueType. Nothing here locks: the caller lets in one
// writer, or any number of readers. A Fork needs no lock against its original.
package keyspace
