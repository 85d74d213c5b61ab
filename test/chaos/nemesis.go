package chaos

import (
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"hashkeep/test/internal/testcluster"
)

// event is something that the nemesis did.
type event struct {
	name, what string
	start, end time.Duration // since the history began
	fault      bool          // and not the end of one, or a check
	overlaps   bool          // it struck while a member was out
}

// nemesis injects the faults of a round. Between two of them, a majority of the
// members is in service, whether or not the newcomer has its vote yet. So the
// cluster must serve after each.
type nemesis struct {
	t       testcluster.T
	round   Round
	traffic *traffic
	// The order has a generator of its own: what a fault draws depends on who leads.
	order, rng *rand.Rand

	cluster  *testcluster.Cluster // its Nodes are the members in service
	out      []*testcluster.Node  // the members in an outage
	retired  []*testcluster.Node  // removed or replaced, oldest first
	newcomer *testcluster.Node    // joined or wiped, and not yet seen to vote
	recent   *testcluster.Node    // the last to be started or chosen
	lastID   int

	conditions []*condition
	events     []event
	digests    map[uint64]string      // by index, as the nodes had them
	overLimit  atomic.Pointer[string] // says which node was killed for its memory
	stalled    bool                   // a check of liveness failed
	exited     bool                   // a node did, by itself
}

func (n *nemesis) mixed() bool { return n.traffic.history.mixed.Load() }

func (n *nemesis) met() need {
	met := needsCurrent
	if n.mixed() {
		met = needsMixed
	}
	if n.round.Machine {
		met |= needsMachine
	}
	return met
}

func (n *nemesis) elapsed() time.Duration { return time.Since(n.traffic.history.began) }

// strikeUntil deals from the deck until the round is so old.
func (n *nemesis) strikeUntil(deck []fault, age time.Duration) {
	for deck = possible(deck, n.met()); len(deck) > 0 && n.elapsed() < age; {
		for _, f := range deal(deck, n.order) {
			if n.elapsed() < age {
				n.strike(f)
			}
		}
	}
}

func (n *nemesis) strikeEach(deck []fault) {
	for _, f := range shuffled(possible(deck, n.met()), n.order) {
		n.strike(f)
	}
}

func (n *nemesis) strike(f fault) {
	n.rng = rand.New(rand.NewPCG(n.order.Uint64(), 0))
	i, overlaps := len(n.events), len(n.out) > 0
	n.note(f.name, func() string { return f.inject(n) })
	n.events[i].fault, n.events[i].overlaps = true, overlaps
	n.expectService()
	n.sampleDigest()
	n.ageConditions()
}

// note records an event, also if it ends the round.
func (n *nemesis) note(name string, do func() string) {
	i := len(n.events)
	n.events = append(n.events, event{name: name, what: "unfinished", start: n.elapsed()})
	what := do()
	n.events[i].what, n.events[i].end = what, n.elapsed()
}

func (n *nemesis) oneIn(times int) bool { return n.rng.IntN(times) == 0 }

func (n *nemesis) between(least, most time.Duration) time.Duration {
	return (least + time.Duration(n.rng.Int64N(int64(most-least)))).Round(time.Millisecond)
}

// hold lets a fault last for less than an election, or more than a request timeout.
func (n *nemesis) hold() { time.Sleep(n.between(100*time.Millisecond, 2*requestTimeout)) }

func (n *nemesis) holdAndMend() {
	n.hold()
	n.mend()
}

// victim returns a node in service and its description. It favours the leader,
// and the node that something has just happened to.
func (n *nemesis) victim() (*testcluster.Node, string) {
	leader := n.leader()
	switch {
	case n.oneIn(3) && slices.Contains(n.cluster.Nodes, n.recent):
	case n.oneIn(3):
		n.recent = n.other(leader)
	default:
		n.recent = leader
	}
	if n.recent == leader {
		return leader, "leader " + leader.ID
	}
	return n.recent, "follower " + n.recent.ID
}

// other returns a node in service that runs, less those given.
func (n *nemesis) other(than ...*testcluster.Node) *testcluster.Node {
	others := n.cluster.Active(than...)
	if len(others) == 0 {
		n.t.Fatalf("too few nodes are running")
	}
	return others[n.rng.IntN(len(others))]
}

func (n *nemesis) members() []*testcluster.Node { return slices.Concat(n.cluster.Nodes, n.out) }

// spare returns how many more members may be out of service.
func (n *nemesis) spare() int { return len(n.cluster.Nodes) - (len(n.members())/2 + 1) }

func without(nodes []*testcluster.Node, node *testcluster.Node) []*testcluster.Node {
	return slices.DeleteFunc(slices.Clone(nodes), func(m *testcluster.Node) bool { return m == node })
}
