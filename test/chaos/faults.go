package chaos

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"hashkeep/test/internal/testcluster"
)

// A fault breaks something, waits, mends it, and returns what it did. It need
// not wait for the cluster to recover, so the next one may strike during that.
type fault struct {
	name   string
	inject func(*nemesis) string
}

var faults = []fault{
	{"kill", (*nemesis).kill},
	{"kill-all", (*nemesis).killAll},
	{"terminate", (*nemesis).terminate},
	{"pause", (*nemesis).pause},
	{"freeze-leader", (*nemesis).freezeLeader},
	{"wipe", (*nemesis).wipe},
	{"isolate", (*nemesis).isolate},
	{"isolate-leader", (*nemesis).isolateLeader},
	{"one-way", (*nemesis).oneWay},
	{"cut-link", (*nemesis).cutLink},
	{"slow-replication", (*nemesis).slowReplication},
	{"delay-replies", (*nemesis).delayReplies},
	{"lose-replies", (*nemesis).loseReplies},
	{"lag-and-kill", (*nemesis).lagAndKill},
	{"transfer", (*nemesis).transfer},
	{"snapshot", (*nemesis).snapshot},
	{"add-member", (*nemesis).addMember},
	{"remove-member", (*nemesis).removeMember},
}

// FaultNames lists every kind of fault.
func FaultNames() []string {
	var names []string
	for _, f := range faults {
		names = append(names, f.name)
	}
	return names
}

// event is a fault that took place.
type event struct {
	name, what string
	start, end time.Duration // since the history began
}

// nemesis injects the faults of a round, one at a time.
type nemesis struct {
	t       testcluster.T
	cluster *testcluster.Cluster // its Nodes are the members
	traffic *traffic
	rng     *rand.Rand
	lastID  int
	events  []event
}

// run goes through the deck, shuffled anew each time, until the time is up.
// It finishes the first pass in any case.
func (n *nemesis) run(deck []fault, duration time.Duration, seed uint64) {
	began := n.traffic.history.began
	// The order has a generator of its own: what a fault draws depends on who leads.
	order := rand.New(rand.NewPCG(seed, 0))
	for pass := 0; pass == 0 || time.Since(began) < duration; pass++ {
		for _, i := range order.Perm(len(deck)) {
			if pass > 0 && time.Since(began) >= duration {
				break
			}
			n.awaitWrites()
			n.rng = rand.New(rand.NewPCG(order.Uint64(), 0))
			n.events = append(n.events, event{name: deck[i].name, what: "unfinished", start: time.Since(began)})
			e := &n.events[len(n.events)-1]
			e.what = deck[i].inject(n)
			e.end = time.Since(began)
		}
	}
	n.awaitWrites()
}

// awaitWrites requires the cluster to serve again after every fault.
func (n *nemesis) awaitWrites() {
	const enough = 100
	before := n.traffic.history.writes()
	testcluster.Eventually(n.t, testcluster.Patience, "writes after a fault", func() error {
		for _, node := range n.cluster.Nodes {
			if !node.Running() {
				n.t.Fatalf("%s exited by itself, with code %d", node.ID, node.Wait())
			}
		}
		if got := n.traffic.history.writes() - before; got < enough {
			return fmt.Errorf("%d were acknowledged", got)
		}
		return nil
	})
}

func (n *nemesis) between(least, most time.Duration) time.Duration {
	return least + time.Duration(n.rng.Int64N(int64(most-least)))
}

// hold lets a fault last for less than an election, or more than a request timeout.
func (n *nemesis) hold() { time.Sleep(n.between(100*time.Millisecond, 2*requestTimeout)) }

func (n *nemesis) holdAndHeal() {
	n.hold()
	n.cluster.Net.Heal()
}

// victim returns the leader two times in three, and a description.
func (n *nemesis) victim() (*testcluster.Node, string) {
	leader := n.cluster.Leader()
	if n.rng.IntN(3) > 0 {
		return leader, "leader " + leader.ID
	}
	node := n.other(leader)
	return node, "follower " + node.ID
}

func (n *nemesis) other(than *testcluster.Node) *testcluster.Node {
	others := n.cluster.Active(than)
	if len(others) == 0 {
		n.t.Fatalf("every node but %s has exited", than.ID)
	}
	return others[n.rng.IntN(len(others))]
}

func (n *nemesis) blackHole() (testcluster.Effect, string) {
	if n.rng.IntN(2) == 0 {
		return testcluster.Hold, "bytes arrive late"
	}
	return testcluster.Lose, "bytes are lost"
}

func (n *nemesis) kill() string {
	node, who := n.victim()
	node.Kill()
	n.hold()
	node.Start()
	return who
}

func (n *nemesis) killAll() string {
	n.cluster.KillAll()
	n.cluster.StartAll()
	return fmt.Sprintf("%d nodes", len(n.cluster.Nodes))
}

func (n *nemesis) terminate() string {
	node, who := n.victim()
	if code := node.Terminate(); code != 0 {
		n.t.Errorf("%s exited with code %d on SIGTERM", node.ID, code)
	}
	node.Start()
	return who
}

func (n *nemesis) pause() string {
	node, who := n.victim()
	node.Pause()
	n.hold()
	node.Resume()
	return who
}

// freezeLeader wakes a leader that has been replaced and cannot hear of it,
// with reads waiting that were sent after its successor's writes.
func (n *nemesis) freezeLeader() string {
	leader := n.cluster.Leader()
	leader.Pause()
	n.cluster.Net.Isolate(leader.ID, testcluster.Hold)
	time.Sleep(n.between(requestTimeout, 3*requestTimeout/2))
	leader.Resume()
	time.Sleep(n.between(50*time.Millisecond, 300*time.Millisecond))
	n.cluster.Net.Heal()
	return leader.ID
}

func (n *nemesis) wipe() string {
	n.settle() // two folders lost at once may lose data in any system
	node, who := n.victim()
	node.Wipe()
	node.Start()
	return who
}

func (n *nemesis) isolate() string {
	node, who := n.victim()
	effect, how := n.blackHole()
	n.cluster.Net.Isolate(node.ID, effect)
	n.holdAndHeal()
	return who + ", " + how
}

// isolateLeader lasts until there is another, so what the old one took in
// meanwhile is overwritten.
func (n *nemesis) isolateLeader() string {
	n.settle()
	leader := n.cluster.Leader()
	n.cluster.Net.Isolate(leader.ID, testcluster.Lose)
	n.cluster.Leader(leader)
	n.holdAndHeal()
	return leader.ID
}

func (n *nemesis) oneWay() string {
	node, who := n.victim()
	effect, how := n.blackHole()
	defer n.holdAndHeal()
	switch n.rng.IntN(4) {
	case 0:
		n.cluster.Net.Mute(node.ID, "", effect)
		return who + " is not heard, " + how
	case 1:
		n.cluster.Net.Mute("", node.ID, effect)
		return who + " hears nothing, " + how
	case 2:
		n.cluster.Net.Add(testcluster.Fault{From: node.ID, Effect: effect})
		return who + " cannot call, " + how
	}
	n.cluster.Net.Add(testcluster.Fault{To: node.ID, Effect: effect})
	return who + " cannot be called, " + how
}

func (n *nemesis) cutLink() string {
	a, who := n.victim()
	b := n.other(a)
	effect, how := n.blackHole()
	n.cluster.Net.Add(testcluster.Fault{From: a.ID, To: b.ID, Effect: effect}, testcluster.Fault{From: b.ID, To: a.ID, Effect: effect})
	n.holdAndHeal()
	return who + " and " + b.ID + ", " + how
}

// slowReplication widens the time between proposing a write and committing it.
func (n *nemesis) slowReplication() string {
	latency := n.between(20*time.Millisecond, 100*time.Millisecond).Round(time.Millisecond)
	n.cluster.Net.Add(testcluster.Fault{Channel: "raft", Way: testcluster.Requests, Effect: testcluster.Delay, Latency: latency})
	n.holdAndHeal()
	return "by " + latency.String()
}

func (n *nemesis) delayReplies() string {
	latency := n.between(20*time.Millisecond, 3*requestTimeout/2).Round(time.Millisecond)
	n.cluster.Net.Add(testcluster.Fault{Channel: "forward", Way: testcluster.Replies, Effect: testcluster.Delay, Latency: latency})
	n.holdAndHeal()
	return "by " + latency.String()
}

// loseReplies makes followers resend writes that the leader has applied.
func (n *nemesis) loseReplies() string {
	const times = 4
	for range times {
		effect := []testcluster.Effect{testcluster.Lose, testcluster.Reset}[n.rng.IntN(2)]
		n.cluster.Net.Add(testcluster.Fault{Channel: "forward", Way: testcluster.Replies, Effect: effect})
		time.Sleep(n.between(20*time.Millisecond, 200*time.Millisecond))
		n.cluster.Net.Heal()
		time.Sleep(n.between(50*time.Millisecond, 150*time.Millisecond))
	}
	return fmt.Sprintf("%d times", times)
}

// lagAndKill kills a leader whose followers' logs differ in length, and some of
// whose replies are still on their way.
func (n *nemesis) lagAndKill() string {
	leader := n.cluster.Leader()
	slow := n.other(leader)
	n.cluster.Net.Add(
		testcluster.Fault{To: slow.ID, Channel: "raft", Effect: testcluster.Delay, Latency: n.between(20*time.Millisecond, 100*time.Millisecond)},
		testcluster.Fault{To: leader.ID, Channel: "forward", Way: testcluster.Replies, Effect: testcluster.Delay, Latency: 30 * time.Millisecond},
	)
	time.Sleep(n.between(200*time.Millisecond, 500*time.Millisecond))
	n.cluster.Net.Isolate(leader.ID, testcluster.Lose)
	leader.Kill()
	n.holdAndHeal()
	leader.Start()
	return "leader " + leader.ID + ", " + slow.ID + " lags"
}

// operate sends an operator's command until it succeeds. A cluster that is
// recovering may refuse it, but not for ever.
func (n *nemesis) operate(node *testcluster.Node, args ...any) {
	what := strings.TrimSpace(fmt.Sprintln(args...)) + " at " + node.ID
	testcluster.Eventually(n.t, testcluster.Patience, what, func() error {
		return node.Client().Do(context.Background(), args...).Err()
	})
}

func (n *nemesis) transfer() string {
	leader := n.cluster.Leader()
	n.operate(n.cluster.Nodes[n.rng.IntN(len(n.cluster.Nodes))], "RAFT", "TRANSFER")
	return "from " + leader.ID
}

func (n *nemesis) snapshot() string {
	for _, node := range n.cluster.Nodes {
		n.operate(node, "RAFT", "SNAPSHOT")
	}
	return "at every node"
}

func deckOf(names []string) ([]fault, error) {
	if len(names) == 0 {
		return faults, nil
	}
	var deck []fault
	for i, name := range names {
		for _, f := range faults {
			if f.name == name {
				deck = append(deck, f)
			}
		}
		if len(deck) == i {
			return nil, errors.New("no fault " + name + ": choose from " + strings.Join(FaultNames(), ", "))
		}
	}
	return deck, nil
}
