// Package migrate reads keys from any Redis-compatible server and replays them as
// commands: into a cluster (import), or into a Redis or a file (export).
//
// An Endpoint connects to a Side, which is one server or all masters of a Redis Cluster.
// A Server copies a side once. A Follower keeps one side equal to another that is in use,
// in either direction.
//
// Memory is bounded however large a collection is: what arrives is counted, and a page
// that is too large is dropped and asked for again in parts.
//
// Between the two sides, every deadline is on the clock of the Hashkeep cluster.
package migrate
