// Package waiting keeps a node's blocked pops, and sends them through the log
// when their keys have something to take.
//
// Waiters stand in a line for each of their keys, in order of arrival. A change
// to a key in the node's own store marks its lines. One goroutine, which exists
// only while there is work, then makes a pass: it counts what each marked key
// holds, and sends the commands of so many waiters as one batch, in order of
// arrival. They run as ordinary writes, so an element is taken exactly once.
//
// No wake-up is lost, because a waiter joins its lines before any key is counted,
// and its lines are marked again after each attempt. A waiter that gets a null
// has lost a race with another node, and keeps its place.
//
// Readers of a stream share a line only if they want the same: the next entry of
// one group, or one after the same ID. The latter takes nothing, so such a waiter
// is not sent anywhere, but ends with ErrReady.
//
// A connection calls Join, then Park unless the waiter is due, and waits for Done.
package waiting
