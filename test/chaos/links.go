package chaos

import (
	"fmt"
	"time"

	"hashkeep/test/internal/testcluster"
)

func (n *nemesis) blackHole() (testcluster.Effect, string) {
	if n.rng.IntN(2) == 0 {
		return testcluster.Hold, "bytes arrive late"
	}
	return testcluster.Lose, "bytes are lost"
}

// freezeLeader wakes a leader that has been replaced and cannot hear of it,
// with reads waiting that were sent after its successor's writes.
func (n *nemesis) freezeLeader() string {
	leader := n.leader()
	leader.Pause()
	n.cluster.Net.Isolate(leader.ID, testcluster.Hold)
	time.Sleep(n.between(requestTimeout, 3*requestTimeout/2))
	leader.Resume()
	time.Sleep(n.between(50*time.Millisecond, 300*time.Millisecond))
	n.mend()
	return leader.ID
}

func (n *nemesis) isolate() string {
	node, who := n.victim()
	effect, how := n.blackHole()
	n.cluster.Net.Isolate(node.ID, effect)
	n.holdAndMend()
	return who + ", " + how
}

// isolateLeader lasts until there is another, so what the old one took in
// meanwhile is overwritten.
func (n *nemesis) isolateLeader() string {
	n.makeRoom()
	leader := n.leader()
	n.cluster.Net.Isolate(leader.ID, testcluster.Lose)
	n.leader(leader)
	n.holdAndMend()
	return leader.ID
}

func (n *nemesis) oneWay() string {
	node, who := n.victim()
	effect, how := n.blackHole()
	defer n.holdAndMend()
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
	n.holdAndMend()
	return who + " and " + b.ID + ", " + how
}

// slowReplication widens the time between proposing a write and committing it.
func (n *nemesis) slowReplication() string {
	latency := n.between(20*time.Millisecond, 100*time.Millisecond).Round(time.Millisecond)
	n.cluster.Net.Add(testcluster.Fault{Channel: "raft", Way: testcluster.Requests, Effect: testcluster.Delay, Latency: latency})
	n.holdAndMend()
	return "by " + latency.String()
}

func (n *nemesis) delayReplies() string {
	latency := n.between(20*time.Millisecond, 3*requestTimeout/2).Round(time.Millisecond)
	n.cluster.Net.Add(testcluster.Fault{Channel: "forward", Way: testcluster.Replies, Effect: testcluster.Delay, Latency: latency})
	n.holdAndMend()
	return "by " + latency.String()
}

// loseReplies makes followers resend writes that the leader has applied.
func (n *nemesis) loseReplies() string {
	const times = 4
	for range times {
		effect := []testcluster.Effect{testcluster.Lose, testcluster.Reset}[n.rng.IntN(2)]
		n.cluster.Net.Add(testcluster.Fault{Channel: "forward", Way: testcluster.Replies, Effect: effect})
		time.Sleep(n.between(20*time.Millisecond, 200*time.Millisecond))
		n.mend()
		time.Sleep(n.between(50*time.Millisecond, 150*time.Millisecond))
	}
	return fmt.Sprintf("%d times", times)
}

// lagAndKill kills a leader whose followers' logs differ in length, and some of
// whose replies are still on their way.
func (n *nemesis) lagAndKill() string {
	leader := n.leader()
	slow := n.other(leader)
	n.cluster.Net.Add(
		testcluster.Fault{To: slow.ID, Channel: "raft", Effect: testcluster.Delay, Latency: n.between(20*time.Millisecond, 100*time.Millisecond)},
		testcluster.Fault{To: leader.ID, Channel: "forward", Way: testcluster.Replies, Effect: testcluster.Delay, Latency: 30 * time.Millisecond},
	)
	time.Sleep(n.between(200*time.Millisecond, 500*time.Millisecond))
	n.cluster.Net.Isolate(leader.ID, testcluster.Lose)
	leader.Kill()
	n.holdAndMend()
	n.start(leader)
	return "leader " + leader.ID + ", " + slow.ID + " lags"
}

// slowLink may leave a node less than the traffic needs, so that it falls behind.
func (n *nemesis) slowLink() string {
	n.endKind(slowLinks)
	node, who := n.victim()
	rate := 100_000 << n.rng.IntN(3)
	n.begin(&condition{
		kind: slowLinks, what: node.ID + "'s link is fast again",
		impose: func() { n.cluster.Net.Limit(node.ID, rate) },
	})
	return fmt.Sprintf("%s, %d kB/s", who, rate/1000)
}

// strandPops lets a follower's pops arrive and take jobs, while it hears nothing
// for longer than any worker's own timeout.
func (n *nemesis) strandPops() string {
	const backlog = 30 // so that each pop finds a job
	leader := n.leader()
	node, producer := n.other(leader), &client{history: n.traffic.history}
	defer producer.disconnect()
	for range backlog {
		if !producer.connect(target{leader.ID, leader.Addr}) || !n.traffic.produce(producer, n.rng) {
			break
		}
	}
	n.cluster.Net.Mute("", node.ID, testcluster.Lose)
	time.Sleep(3 * requestTimeout)
	n.mend()
	return node.ID
}
