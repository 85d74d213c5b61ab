package testcluster

import (
	"slices"
	"time"
)

const (
	// Connections take turns on a limited link, with this much of its time each.
	turn = 5 * time.Millisecond
	// A link makes up for this much oversleeping, so its rate holds on a busy machine.
	slack = 4 * turn
	// On a real slow link, a sender that hangs up has handed over no more than
	// this. If more waits in the proxy, it is dropped, so that giving up has its cost.
	socketBuffer = 32 << 10
	shortMessage = 1 << 10
)

// A wire is one direction of a node's link.
type wire struct {
	id       string
	incoming bool
}

// A limit is a wire's rate, and the time until which it is taken.
type limit struct {
	bytesPerSecond int
	busyUntil      time.Time
	queue          time.Duration
	longUntil      time.Time // a long message is passing
}

// wires returns the two wires that the flow's bytes cross.
func (fl flow) wires() []wire {
	return []wire{{fl.from, fl.way == Replies}, {fl.to, fl.way == Requests}}
}

// Limit slows a node's link to the given rate in each direction, until Heal or
// a rate of 0. All the node's peer connections share it. The proxy buffers a few
// megabytes a connection, so a sender's writes say little about what has arrived.
func (w *Network) Limit(id string, bytesPerSecond int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, way := range []wire{{id, true}, {id, false}} {
		delete(w.limits, way)
		if bytesPerSecond > 0 {
			w.limits[way] = &limit{bytesPerSecond: bytesPerSecond}
		}
	}
}

// Queue gives a limited link a queue of the given length: while a long message
// fills it, short ones wait that long.
func (w *Network) Queue(id string, length time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.limits[wire{id, true}].queue, w.limits[wire{id, false}].queue = length, length
}

// reserve books the flow's next turn. It returns how many of the waiting bytes
// pass in it, and when they will have: the zero time if no limit applies.
// whole says that the bytes are not the rest of something longer.
func (w *Network) reserve(fl flow, waiting int, whole bool) (size int, passed time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	wires := slices.DeleteFunc(fl.wires(), func(way wire) bool { return w.limits[way] == nil })
	size = waiting
	for _, way := range wires {
		size = min(size, max(1, w.limits[way].bytesPerSecond/int(time.Second/turn)))
	}
	for _, way := range wires {
		l := w.limits[way]
		var queued time.Duration
		if waiting < shortMessage && whole && time.Now().Before(l.longUntil) {
			queued = l.queue
		}
		if idle := time.Now().Add(-slack); l.busyUntil.Before(idle) {
			l.busyUntil = idle
		}
		l.busyUntil = l.busyUntil.Add(time.Duration(size) * time.Second / time.Duration(l.bytesPerSecond))
		if waiting >= shortMessage {
			l.longUntil = l.busyUntil.Add(slack)
		}
		if at := l.busyUntil.Add(queued); at.After(passed) {
			passed = at
		}
	}
	return size, passed
}
