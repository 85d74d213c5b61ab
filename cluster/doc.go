// Package cluster is a node. It wires the transport and the state machine to the
// parts under internal/, each of which owns its state and knows no Node:
//
//	consensus   Raft, the machine that it drives, and when a node stands
//	storage     the data folder
//	recorder    the history
//	leader      what a node does while it leads
//	lease       when the leader may read from memory
//	progress    what the leader knows of its followers
//	attempt     one try at a request, its queue and its deadline
//	forward     the link from a follower to the leader
//	delegate    reads that the leader runs for a follower
//	subscriptions  those of all nodes, as the leader counts them
//	founding    which cluster an empty node belongs to
//	membership  joining, catching up, adding and removing
//	control     how nodes describe themselves to each other
//	health      the status that follows from those descriptions
//	naming      where Sentinel clients are sent
//	timekeeper  the time that a majority's clocks support
//
// A write becomes a batch with an identity (write.go). It joins the queue of
// the current route (route.go), which leads either to this node's own leader
// (lead.go) or over a link to another's. Whenever the outcome is lost the batch
// is sent again, and the state machine applies it once.
//
// A read needs an index that covers every acknowledged write (read.go). The
// leader has one while it holds the lease, and followers ask for it.
//
// A caller's duties, in order: Open; watch Failed; to stop, Resign, let the
// requests in flight finish, and Close.
package cluster
