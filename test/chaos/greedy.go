package chaos

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

const (
	// resumeBound is how long any request may hold up the writes of others.
	resumeBound = 8 * time.Second
	// A greedy client hangs up after this.
	greedPatience = 3 * time.Second
	// greedDB keeps its keys apart from the traffic's.
	greedDB = "1"
)

// malformed matches the replies to a request that was never tried, and so proves nothing.
var malformed = regexp.MustCompile(`-ERR (unknown|wrong number|syntax|Error compiling)[^\r]*|-WRONGTYPE`)

// greedy sends one node a few requests that ask for more time or memory than it has.
func (n *nemesis) greedy() string {
	n.beforeGreed()
	var done []string
	for _, g := range shuffled(greeds(), n.rng)[:3] {
		node, who := n.victim()
		n.note("greed", func() string {
			n.store(node, append(one("FLUSHDB"), g.data...))
			return fmt.Sprintf("%s at %s; %s", g.name, who, n.indulge(node, g))
		})
		done = append(done, g.name)
	}
	n.afterGreed()
	return strings.Join(done, "; ")
}

// beforeGreed leaves no node that is too slow for megabytes.
func (n *nemesis) beforeGreed() {
	n.endKind(slowLinks)
	n.awaitNewcomer()
	n.awaitFollowers()
}

// afterGreed has nodes replay what was sent, and then lets the cluster forget it.
func (n *nemesis) afterGreed() {
	n.endKind(outages)
	n.note("replay", n.restart)
	n.expectAgreement()
	n.store(n.other(), one("FLUSHDB"))
	n.expectWrite()
	n.expectAgreement()
	for _, node := range n.cluster.Nodes {
		n.takeSnapshot(node) // or a later fault would send megabytes over a slow link
	}
}

func (n *nemesis) store(node *testcluster.Node, data commands) {
	for _, words := range data {
		n.expect("the greedy client's "+words[0]+" succeeds", func() error {
			n.expectRunning()
			return sendAll(node, one(words...))
		})
	}
}

func sendAll(node *testcluster.Node, data commands) error {
	conn, err := raw.Dial(node.Addr)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	conn.Queue("SELECT", greedDB)
	for _, words := range data {
		conn.Queue(words...)
	}
	_, err = conn.Exchange(1 + len(data))
	return err
}

// indulge sends g, and requires writes to succeed at every node meanwhile and afterwards.
func (n *nemesis) indulge(node *testcluster.Node, g greed) string {
	var clients sync.WaitGroup
	replies, errs := make([][]byte, g.clients), make([]error, g.clients)
	for i := range g.clients {
		clients.Go(func() { replies[i], errs[i] = sendGreedily(node, g.request) })
	}
	ended := make(chan struct{})
	go func() { clients.Wait(); close(ended) }()
	var longest time.Duration
	for last := false; !last; {
		select {
		case <-ended:
			last = true
		case <-time.After(backOff):
		}
		longest = max(longest, n.expectPromptWrites(g.name))
	}
	if err := errors.Join(errs...); err != nil {
		n.t.Fatalf("the greedy client cannot connect: %v", err)
	}
	if mistake := malformed.Find(replies[0]); mistake != nil {
		n.t.Fatalf("%s got %s", g.name, mistake)
	}
	return fmt.Sprintf("writes waited up to %v, and it got %.120q", longest.Round(time.Millisecond), strings.NewReplacer("+OK\r\n", "", "+QUEUED\r\n", "").Replace(string(replies[0])))
}

// sendGreedily returns the start of the replies, and drops the rest.
func sendGreedily(node *testcluster.Node, request commands) ([]byte, error) {
	conn, err := raw.Dial(node.Addr)
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	defer time.AfterFunc(greedPatience, func() { _ = conn.Close() }).Stop()
	conn.Queue("SELECT", greedDB)
	for _, words := range request.and("QUIT") {
		conn.Queue(words...)
	}
	// Either side may hang up at any point.
	_ = conn.Flush()
	head, _ := io.ReadAll(io.LimitReader(conn, 32<<10))
	_, _ = io.Copy(io.Discard, conn)
	return head, nil
}

// expectPromptWrites writes at each node in service, and returns the longest wait.
func (n *nemesis) expectPromptWrites(after string) (longest time.Duration) {
	for _, node := range n.cluster.Nodes {
		began := time.Now()
		n.expect("a write succeeds at "+node.ID+" after "+after, func() error {
			n.expectRunning()
			return ask(node, "DEL", "probe") // which a full node takes too
		})
		if longest = max(longest, time.Since(began)); longest > resumeBound {
			n.stalled = true
			n.t.Fatalf("after %s, a write at %s waited for %v", after, node.ID, longest)
		}
	}
	return longest
}

// fillMemory writes until it gets -OOM. By then the nodes must hold a third of their memory, and restart within it.
func (n *nemesis) fillMemory() string {
	n.beforeGreed()
	defer n.traffic.lull()() // its writes would be refused too
	node, who := n.victim()
	value, stored := strings.Repeat("v", mib>>n.rng.IntN(8)), 0
	for full := false; !full; {
		var step commands
		for at := stored; at < stored+2*mib; at += len(value) {
			step = step.and("SET", strconv.Itoa(at), value)
		}
		n.expect("a write succeeds or gets -OOM", func() error {
			n.expectRunning()
			err := sendAll(node, step)
			if full = err != nil && strings.Contains(err.Error(), "-OOM"); full {
				return nil
			}
			return err
		})
		if stored += 2 * mib; stored > memoryLimit {
			n.t.Fatalf("nodes of %d MiB took more than that", memoryLimit/mib)
		}
	}
	if stored < memoryLimit/3 {
		n.t.Fatalf("nodes of %d MiB refused writes at %d MiB", memoryLimit/mib, stored/mib)
	}
	n.expectPromptWrites("-OOM")
	n.afterGreed()
	return fmt.Sprintf("%s, with %d MiB in values of %d bytes", who, stored/mib, len(value))
}
