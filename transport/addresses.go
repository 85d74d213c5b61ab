package transport

import (
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	maxKnownPeers = 256
	tripsKept     = 8
)

// addressBook lets a node that has moved be found by its ID, even while there
// is no leader to put its new address into the configuration.
type addressBook struct {
	mu        sync.Mutex
	announced map[string]string // what each peer last said of itself
	working   map[string]string // where the last dial succeeded
	seeds     map[string]string // from the command line
	failing   map[string]string // where the last dial failed

	trips map[string][]time.Duration // of the last greetings
}

func newAddressBook(seeds map[string]string) *addressBook {
	return &addressBook{
		announced: map[string]string{}, working: map[string]string{}, seeds: seeds, failing: map[string]string{}, trips: map[string][]time.Duration{},
	}
}

// pick chooses where to dial id, whose configured address is given.
func (b *addressBook) pick(id, configured string) string {
	b.mu.Lock()
	defer b.mu.Unlock()
	if addr := b.working[id]; addr != "" {
		return addr
	}
	candidates := []string{configured}
	for _, addr := range []string{b.announced[id], b.seeds[id]} {
		if addr != "" && !slices.Contains(candidates, addr) {
			candidates = append(candidates, addr)
		}
	}
	// Counting failures instead would let two callers fall into step on one dead address.
	return candidates[(slices.Index(candidates, b.failing[id])+1)%len(candidates)]
}

func (b *addressBook) failed(id, addr string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.working[id] == addr {
		delete(b.working, id)
	}
	record(b.failing, id, addr)
}

func (b *addressBook) reached(id, addr string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	record(b.working, id, addr)
}

func (b *addressBook) announce(id, addr string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	record(b.announced, id, addr)
}

func (b *addressBook) timed(id string, roundTrip time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	trips := b.trips[id]
	trips = append(trips, roundTrip)
	record(b.trips, id, trips[max(len(trips)-tripsKept, 0):])
}

// distance returns the shortest recent round trip to id, which leaves out the
// delays that load adds to some.
func (b *addressBook) distance(id string) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	if trips := b.trips[id]; len(trips) > 0 {
		return slices.Min(trips)
	}
	return 0
}

func record[V string | []time.Duration](m map[string]V, id string, v V) {
	if _, known := m[id]; !known && len(m) >= maxKnownPeers {
		clear(m)
	}
	m[id] = v
}

// Forget drops the addresses of a member that has left, lest they be taken for a new one's with its ID.
func (n *Network) Forget(id string) {
	n.book.mu.Lock()
	defer n.book.mu.Unlock()
	delete(n.book.working, id)
	delete(n.book.announced, id)
}

// Confirmed returns the address that id advertises, if this node has reached
// it there, and otherwise "".
func (n *Network) Confirmed(id string) string {
	n.book.mu.Lock()
	defer n.book.mu.Unlock()
	if addr := n.book.working[id]; addr == n.book.announced[id] {
		return addr
	}
	return ""
}

// Acquaintances returns, by ID, the advertised addresses of the members of a
// cluster that have greeted this node.
func (n *Network) Acquaintances() map[string]string {
	n.book.mu.Lock()
	defer n.book.mu.Unlock()
	return maps.Clone(n.book.announced)
}
