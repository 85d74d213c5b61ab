// Package apps runs real lock, limiter, cache and job libraries, unchanged, at a
// follower while the leader is killed, and checks what each promises its users.
//
// A library stands behind a few requests in words, such as "try NAME", so that
// one judge serves every library of a kind. One in another language is a small
// program in testdata, which reads requests from its input and prints answers.
//
// The package also runs the examples of docs/clients.md, each of which must
// outlive the node that it is connected to.
//
// With -args -redis the same runs against a redis-server, without the kill. That
// tells a fault of Hashkeep's from one of a test or a library.
package apps
