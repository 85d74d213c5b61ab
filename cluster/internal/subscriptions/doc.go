// Package subscriptions lets the leader count the subscribers of the whole cluster,
// apart from the log and the state machine.
//
// Each follower's Reporter keeps a link to the leader. It sends all its counts
// when the link opens, and then each change. The leader's Roll holds a node's
// counts for as long as that link lasts. No count misses a confirmed subscriber
// at a node in service, because
//
//   - a follower confirms a subscription only once the leader has its change, or
//     once it follows another leader, which will get all its counts;
//   - a count waits for every member that answers the leader but has no whole
//     counts there, as after an election or a broken link; and
//   - a count is taken before its request commits, or gets its read index, in
//     the same term. So no later leader can have confirmed a subscriber before it.
//
// A member that answers but opens no link is waited for only briefly. It cannot
// reach the leader, so it serves no clients either.
package subscriptions

import "hashkeep/transport"

// Channel is the peer port's for these links.
const Channel transport.Channel = "subscribers"

// A follower sends one frame at a time, and the leader answers each with an empty frameAck.
const (
	frameHello byte = iota + 1 // the follower's ID
	frameSome                  // for each topic, kind:byte name:bytes subscribers:uint
	frameRest                  // likewise; with it the counts are whole. An empty one shows that the link is alive.
	frameAck

	// frameBytes bounds a frame, but for its last topic.
	frameBytes = 64 << 10
)
