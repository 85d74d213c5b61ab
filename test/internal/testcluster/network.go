package testcluster

import (
	"net"
	"slices"
	"sync"
	"time"
)

// An Effect is what a Fault does to bytes.
type Effect int

const (
	// Hold is a silent black hole. What was sent arrives when the fault ends,
	// as TCP's retransmission would have it.
	Hold Effect = iota
	// Lose is a silent black hole from which nothing arrives: a connection
	// that lost bytes closes when the fault ends.
	Lose
	// Reset closes a connection in place of passing its next bytes.
	Reset
	// Delay passes bytes on after Fault.Latency.
	Delay
)

// A Way selects the directions of a connection.
type Way int

// The ways of a connection, whose requests come from the node that dialled.
const (
	BothWays Way = iota
	Requests
	Replies
)

// A Fault acts on the connections that From dials to To. An empty From, To or
// Channel matches all. Each is an ID or, to tell two nodes of one ID apart, a PeerAddr.
type Fault struct {
	From, To string
	Channel  string // "raft", "forward" or "control"
	Way      Way
	Effect   Effect
	Latency  time.Duration
	// Above spares what is sent in pieces of up to so many bytes, as a path
	// does that drops only full packets.
	Above int
}

// flow is one direction of one connection.
type flow struct {
	from, to, channel string
	fromAddr, toAddr  string
	way               Way
}

func (f Fault) matches(fl flow, size int) bool {
	return (f.Above == 0 || size > f.Above) &&
		(f.From == "" || f.From == fl.from || f.From == fl.fromAddr) && (f.To == "" || f.To == fl.to || f.To == fl.toAddr) &&
		(f.Channel == "" || f.Channel == fl.channel) && (f.Way == BothWays || f.Way == fl.way)
}

// Network is the proxies in front of a cluster's peer ports. Client ports are
// never affected.
type Network struct {
	mu        sync.Mutex
	faults    []Fault
	limits    map[wire]*limit
	changed   chan struct{} // closed and replaced when faults changes
	listeners []net.Listener
	closed    chan struct{}
}

func newNetwork() *Network {
	return &Network{limits: map[wire]*limit{}, changed: make(chan struct{}), closed: make(chan struct{})}
}

// Add starts faults. They last until Heal.
func (w *Network) Add(faults ...Fault) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.set(slices.Concat(w.faults, faults))
}

// Isolate cuts a node off from all the others.
func (w *Network) Isolate(id string, effect Effect) {
	w.Add(Fault{From: id, Effect: effect}, Fault{To: id, Effect: effect})
}

// Mute stops all bytes from one node to another, requests and replies alike,
// and leaves the opposite direction alone. An empty ID means every node.
func (w *Network) Mute(from, to string, effect Effect) {
	w.Add(Fault{From: from, To: to, Way: Requests, Effect: effect}, Fault{From: to, To: from, Way: Replies, Effect: effect})
}

// Heal ends all faults and limits.
func (w *Network) Heal() {
	w.mu.Lock()
	defer w.mu.Unlock()
	clear(w.limits)
	w.set(nil)
}

func (w *Network) set(faults []Fault) {
	w.faults = faults
	close(w.changed)
	w.changed = make(chan struct{})
}

// admit waits until size bytes that were sent at the given time may pass. It
// returns false if the connection must close instead.
func (w *Network) admit(fl flow, size int, sent time.Time) bool {
	lost := false
	for {
		w.mu.Lock()
		faults, changed := w.faults, w.changed
		w.mu.Unlock()

		blocked, latency := false, time.Duration(0)
		for _, f := range faults {
			if !f.matches(fl, size) {
				continue
			}
			switch f.Effect {
			case Reset:
				return false
			case Delay:
				latency = max(latency, f.Latency)
			case Hold, Lose:
				blocked, lost = true, lost || f.Effect == Lose
			}
		}
		var due <-chan time.Time
		if !blocked {
			wait := time.Until(sent.Add(latency))
			if lost || wait <= 0 {
				return !lost
			}
			due = time.After(wait)
		}
		select {
		case <-due:
		case <-changed:
		case <-w.closed:
			return false
		}
	}
}

func (w *Network) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	close(w.closed)
	for _, ln := range w.listeners {
		_ = ln.Close()
	}
}
