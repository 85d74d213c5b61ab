package faults

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/test/internal/testcluster"
)

func TestVotesBindByMemberWhenAllAdvertiseOneAddress(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, testcluster.Options{Args: patient, Proxied: true})
	shared := c.Nodes[0].PeerAddr
	for _, n := range c.Nodes {
		n.PeerAddr = shared
	}
	c.StartAll()
	c.AwaitReady()
	awaitMember(t, c.Nodes[1], func(m admin.Member) bool {
		return strings.Contains(m.Warning, "same address as n1 (--peer-advertise)") && strings.Contains(m.Warning, "same address as n3")
	})
	leaders := map[string]string{}
	for round := range 3 {
		leader := c.Leader()
		// Both followers stand before either hears of the other.
		c.Net.Add(testcluster.Fault{Channel: "raft", Effect: testcluster.Delay, Latency: 60 * time.Millisecond})
		leader.Kill()
		for _, n := range c.Active() {
			expect(t, n.Client(), "1", "HSET", "h", fmt.Sprint(round, n.ID), 1)
		}
		c.Net.Heal()
		leader.Start()
		expectService(t, c, 2*round+2)
	}
	for _, n := range c.Nodes {
		for line := range strings.Lines(n.Log()) {
			if _, led, ok := strings.Cut(line, "the cluster has a leader"); ok {
				who, term, _ := strings.Cut(led, "term")
				if other, known := leaders[term]; known && other != who {
					t.Errorf("term%s was led by%s and by%s", term, who, other)
				}
				leaders[term] = who
			}
		}
	}
	if len(leaders) < 4 {
		t.Errorf("the logs show only these leaders: %v", leaders)
	}
}

// awaitListed waits until every active node is listed at its own peer address.
func awaitListed(t *testing.T, c *testcluster.Cluster) {
	t.Helper()
	for _, n := range c.Active() {
		awaitMember(t, n, func(m admin.Member) bool { return m.PeerAddr == n.PeerAddr && m.Problem == "" })
	}
}

func TestTwoMembersCanSwapAddresses(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	n2, n3 := c.Nodes[1], c.Nodes[2]
	n2.Terminate()
	n3.Terminate()
	n2.PeerAddr, n3.PeerAddr = n3.PeerAddr, n2.PeerAddr
	for _, n := range c.Nodes[1:] {
		n.Args = append(n.Args, "--peer-advertise", n.PeerAddr)
		n.Start()
	}
	awaitListed(t, c)
	admit(t, c, "n4")
}

func TestALeaderThatAdvertisesADeadAddressKeepsItsGoodOne(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, testcluster.Options{Args: steady})
	n1 := c.Nodes[0]
	n1.Args = append(n1.Args, "--peer-advertise", testcluster.FreeAddr(t))
	c.StartAll()
	lead(t, c, n1)
	n4 := c.NewNode("n4", "--join", c.Nodes[1].PeerAddr)
	n4.Start()
	awaitMember(t, n4, func(m admin.Member) bool { return m.Voter }) // the leader has looked at every member by then
	awaitMember(t, n1, func(m admin.Member) bool { return strings.Contains(m.Warning, "is listed at "+n1.PeerAddr) })
}
