package chaos

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"time"

	"hashkeep/test/internal/testcluster"
)

const (
	// livenessBound is for what takes a second or two on an idle machine. A cluster
	// that is stuck stays so, and a busy machine must fail no round.
	livenessBound = 30 * time.Second
	probeTimeout  = 5 * requestTimeout
	// After each fault, the traffic must have so many writes acknowledged.
	writesBetween = 60
)

// expect ends the round unless check returns nil within the bound.
func (n *nemesis) expect(what string, check func() error) {
	if err := testcluster.Poll(livenessBound, check); err != nil {
		n.expectRunning()
		n.stalled = true
		views := n.views()
		for _, node := range n.cluster.Active() {
			node.Signal(syscall.SIGQUIT) // which puts its goroutines in its log
			node.Wait()
		}
		n.t.Fatalf("not within %v: %s: %v%s", livenessBound, what, err, views)
	}
}

// views describes each member as it sees itself.
func (n *nemesis) views() string {
	var text strings.Builder
	for _, node := range n.out {
		fmt.Fprintf(&text, "\n      %s is out", node.ID)
	}
	for _, node := range n.cluster.Active() {
		status, _ := node.Status()
		info, _ := node.TryInfo("raft") // a node that does not answer shows no values
		fmt.Fprintf(&text, "\n      %s:", node.ID)
		for _, field := range []string{"role", "term", "voters", "commit_index", "applied_index", "snapshot_index", "disk_error"} {
			fmt.Fprintf(&text, " %s=%s", field, info["raft_"+field])
		}
		fmt.Fprintf(&text, " failure_tolerance=%d", status.Tolerance)
		for _, m := range status.Members {
			if m.Problem != "" {
				fmt.Fprintf(&text, " (%s: %s)", m.ID, m.Problem)
			}
		}
	}
	return text.String()
}

// expectRunning ends the round if a node in service has exited by itself, or was killed for its memory.
func (n *nemesis) expectRunning() {
	n.expectWithinMemory()
	for _, node := range n.cluster.Nodes {
		if !node.Running() && node.Wait() >= 0 {
			n.exited = true
			n.t.Fatalf("%s exited by itself, with code %d: %s", node.ID, node.Wait(), lastLine(node))
		}
	}
}

func lastLine(node *testcluster.Node) string {
	log := strings.TrimSpace(node.Log())
	return log[strings.LastIndexByte(log, '\n')+1:]
}

func ask(node *testcluster.Node, args ...any) error {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	if err := node.Client().Do(ctx, args...).Err(); err != nil {
		return fmt.Errorf("%s: %w", node.ID, err)
	}
	return nil
}

// write writes to a key outside the history.
func write(node *testcluster.Node) error { return ask(node, "INCR", "probe") }

// leader waits for one among the nodes in service, less those given.
func (n *nemesis) leader(except ...*testcluster.Node) (leader *testcluster.Node) {
	n.expect("a leader is elected", func() (err error) {
		leader, err = testcluster.FindLeader(n.cluster.Active(except...))
		return err
	})
	return leader
}

func (n *nemesis) expectWrite() {
	// How often this asks depends on timing, so it draws no random numbers.
	turn := len(n.events)
	n.expect("a write succeeds", func() error {
		n.expectRunning()
		nodes := n.cluster.Active()
		turn++
		return write(nodes[turn%len(nodes)])
	})
}

// expectService follows every fault, while any conditions last.
func (n *nemesis) expectService() {
	compare := n.oneIn(4)
	n.expectWrite()
	if !n.traffic.quiet() {
		n.expectTraffic(writesBetween)
	}
	if compare || n.traffic.quiet() {
		n.expectAgreement()
	}
}

func (n *nemesis) expectTraffic(writes int) {
	before := n.traffic.history.writes()
	n.expect("the clients' writes succeed", func() error {
		if got := n.traffic.history.writes() - before; got < writes {
			return fmt.Errorf("%d of %d were acknowledged", got, writes)
		}
		return nil
	})
}

func applied(node *testcluster.Node) (uint64, error) {
	info, err := node.TryInfo("raft")
	if err != nil {
		return 0, err
	}
	return strconv.ParseUint(info["raft_applied_index"], 10, 64)
}

// awaitFollowers waits until the nodes in service have applied what the leader has now.
func (n *nemesis) awaitFollowers() {
	var target uint64
	n.expect("the leader answers", func() (err error) {
		target, err = applied(n.leader())
		return err
	})
	for _, node := range n.cluster.Nodes {
		n.expect(node.ID+" catches up", func() error {
			index, err := applied(node)
			if err == nil && index < target {
				return fmt.Errorf("it has applied %d of %d", index, target)
			}
			return err
		})
	}
}

// expectAgreement stops the clients until the nodes in service have applied the
// same entries, and compares their digests. Their subscribers must have caught up too.
func (n *nemesis) expectAgreement() {
	defer n.traffic.lull()()
	n.expect("every node in service catches up", func() error {
		n.expectRunning()
		digests := map[string]string{} // by index
		for _, node := range n.cluster.Nodes {
			digest, err := node.Digest()
			if err != nil {
				return fmt.Errorf("%s: %w", node.ID, err)
			}
			index, hash, _ := strings.Cut(digest, " ")
			if other, ok := digests[index]; ok && other != hash {
				n.t.Fatalf("at index %s, %s has the digest %s and another node has %s", index, node.ID, hash, other)
			}
			digests[index] = hash
		}
		if len(digests) > 1 {
			return fmt.Errorf("their indexes and digests are %v", digests)
		}
		return nil
	})
	n.expectDelivery()
}

func (n *nemesis) expectDelivery() {
	n.expect("every subscriber hears the latest message", n.traffic.history.channel.delivered(n.cluster.Nodes))
}

// finish mends everything, and requires that no member is indispensable.
func (n *nemesis) finish() {
	n.endConditions()
	n.awaitNewcomer()
	n.expect("RAFT STATUS shows every member in good health", func() error {
		status, err := n.other().Status()
		if err == nil && (len(status.Members) != len(n.cluster.Nodes) || status.Tolerance != n.spare()) {
			return fmt.Errorf("it is %+v", status)
		}
		return err
	})
	n.expectDelivery()
	n.expect("searches are answered", func() error { return n.traffic.history.lacks(kindSearch) })
	for _, node := range shuffled(n.cluster.Nodes, n.rng) {
		n.note("in turn", func() string {
			node.Kill()
			n.expectWrite()
			n.start(node)
			return "the others serve without " + node.ID
		})
	}
	n.expectAgreement()
}
