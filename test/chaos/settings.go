package chaos

import (
	"slices"
	"strings"
	"time"

	"hashkeep/test/internal/testcluster"
)

// setFlag changes the command line of a node's next start.
func setFlag(node *testcluster.Node, name, value string) {
	dropFlag(node, name)
	node.Args = append(node.Args, "--"+name+"="+value)
}

func dropFlag(node *testcluster.Node, name string) {
	node.Args = slices.DeleteFunc(node.Args, func(arg string) bool { return strings.HasPrefix(arg, "--"+name+"=") })
}

// oddSettings has values that one node might be given by mistake. The traffic fits each of them.
var oddSettings = []struct {
	flag   string
	values []string
}{
	{"heartbeat-timeout", []string{"150ms", "900ms"}},
	{"request-timeout", []string{"400ms", "2s"}},
	{"snapshot-entries", []string{"50", "5000"}},
	{"snapshot-bytes", []string{"64KiB", "1GiB"}},
	{"script-timeout", []string{"100ms", "2s"}},
	{"script-memory", []string{"1MiB", "32MiB"}},
	{"max-memory", []string{"90MiB", "100MiB"}},
	{"max-request-bytes", []string{"4MiB", "16MiB"}},
	{"max-reply-bytes", []string{"1MiB", "16MiB"}},
}

// misconfigure restarts a node with settings that the others do not have. When
// the condition ends they are put right, for its next start.
func (n *nemesis) misconfigure() string {
	node, who := n.victim()
	var flags []string
	for _, s := range shuffled(oddSettings, n.rng)[:len(oddSettings)/2] {
		flags = append(flags, "--"+s.flag+"="+s.values[n.rng.IntN(len(s.values))])
	}
	n.endKind(differentSettings)
	node.Kill()
	node.Args = append(node.Args, flags...) // of a repeated flag, the last counts
	n.start(node)
	n.begin(&condition{kind: differentSettings, what: node.ID + "'s next start has the usual settings", undo: func() {
		node.Args = slices.DeleteFunc(node.Args, func(arg string) bool { return slices.Contains(flags, arg) })
	}})
	return who + ", " + strings.Join(flags, " ")
}

// shareAddress has the members advertise one peer address, as a copied settings
// file does. Leaders then die while votes are slow, so that several followers stand.
func (n *nemesis) shareAddress() string {
	n.endKind(sharedAddresses)
	n.makeRoom()
	owner, nodes := n.other(), slices.Clone(n.cluster.Nodes)
	n.cluster.KillAll()
	for _, node := range nodes {
		setFlag(node, "peer-advertise", owner.PeerAddr)
	}
	n.startAll()
	n.begin(&condition{kind: sharedAddresses, what: "each node's next start has its own address", undo: func() {
		for _, node := range nodes {
			dropFlag(node, "peer-advertise")
		}
	}})
	for range 2 {
		n.expectWrite()
		resume := n.traffic.lull()
		n.expectAgreement() // with unequal logs, only one could win
		leader := n.leader()
		// A follower that grants another's pre-vote holds back, but not for as long as these replies take.
		n.cluster.Net.Add(
			testcluster.Fault{Channel: "raft", Way: testcluster.Requests, Effect: testcluster.Delay, Latency: n.between(0, 40*time.Millisecond)},
			testcluster.Fault{Channel: "raft", Way: testcluster.Replies, Effect: testcluster.Delay, Latency: n.between(95*time.Millisecond, 130*time.Millisecond)},
		)
		leader.Kill()
		resume()
		time.Sleep(requestTimeout)
		n.mend()
		n.start(leader)
	}
	return "that of " + owner.ID
}
