// Package cluster is a node. It wires Raft, the data folder, the transport and
// the state machine to the parts under internal/, each of which owns its state
// and is tested with no node around it:
//
//	attempt     one try at a request, its queue and its deadline
//	forward     the link from a follower to the leader
//	lease       when the leader may read from memory
//	progress    what the leader knows of its followers
//	election    when a node stands
//	founding    which cluster an empty node belongs to
//	membership  joining, catching up, adding and removing
//	control     how nodes describe themselves to each other
//	health      the status that follows from those descriptions
//	timekeeper  the time that a majority's clocks support
//	storage     the data folder
//
// A write becomes a batch with an identity (write.go). It joins the queue of
// the current route (route.go), which leads either to this node's proposer
// (proposer.go) or over a link to the leader's. Whenever the outcome is lost
// the batch is sent again, and the state machine applies it once.
//
// A read needs an index that covers every acknowledged write (read.go). The
// leader has one while it holds the lease (leadership.go), and followers ask for it.
//
// A caller's duties, in order: Open; watch Failed; to stop, Resign, let the
// requests in flight finish, and Close.
package cluster
