// Package cluster is a node: Raft and its stores, the way of a request to the
// leader, leases, and membership.
//
// A write becomes a batch with an identity (write.go). It joins the queue of
// the current route (route.go), which leads either to this node's proposer
// (proposer.go) or over a link to the leader's (forward.go). Whenever the
// outcome is lost the batch is sent again, and the state machine applies it once.
//
// A read needs an index that covers every acknowledged write (read.go). The
// leader has one while it holds the lease (lease.go), and followers ask for it.
//
// A caller's duties, in order: Open; watch Failed; to stop, Resign, let the
// requests in flight finish, and Close.
package cluster
