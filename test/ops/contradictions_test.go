package ops

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

func peersFlag(nodes ...*tc.Node) []string {
	var peers []string
	for _, n := range nodes {
		peers = append(peers, n.ID+"="+n.PeerAddr)
	}
	return []string{"--peers", strings.Join(peers, ",")}
}

func restartWith(n *tc.Node, args ...string) {
	n.Kill()
	n.Args = slices.Concat(patient, args)
	n.Start()
}

// awaitNote waits until the status at n says of id something that begins with want, or nothing if want is "".
func awaitNote(t *testing.T, n *tc.Node, id, want string) {
	t.Helper()
	tc.Eventually(t, tc.Patience, fmt.Sprintf("%q of %s in the status at %s", want, id, n.ID), func() error {
		status, err := n.Status()
		if err != nil {
			return err
		}
		for _, m := range status.Members {
			if note := m.Problem + m.Warning; m.ID == id && strings.HasPrefix(note, want) && (want != "" || note == "") {
				return nil
			}
		}
		return fmt.Errorf("it is %+v", status)
	})
}

func TestPeersOnTheFolderOfALoneNode(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Nodes: 1, Args: patient})
	n1, n2, n3 := c.Nodes[0], c.NewNode("n2"), c.NewNode("n3")
	expect(t, n1, "OK", "SET", "k", "v")
	for _, n := range []*tc.Node{n1, n2} {
		restartWith(n, peersFlag(n1, n2, n3)...)
	}
	add := "hashkeep member add n2 " + n2.PeerAddr
	awaitNote(t, n1, "n1", "--peers is ignored")
	awaitLog(t, n1, add+" and hashkeep member add n3 "+n3.PeerAddr)
	awaitNote(t, n2, "n2", "the cluster does not list this node")
	awaitLog(t, n2, add)

	// The advice works, and ends the warning.
	at(t, n1, strings.Fields(add)[1:]...).succeeds("n2 is a voter")
	expect(t, n2, "v", "GET", "k")
	awaitNote(t, n2, "n1", "")
	awaitNote(t, n1, "n2", "")
	awaitLog(t, n2, "To add them, run hashkeep member add n3 "+n3.PeerAddr)

	// The reverse: a member's folder, and the command line of a lone node.
	n2.Kill()
	restartWith(n1)
	awaitLog(t, n1, "its folder belongs to a larger cluster")
}

func TestJoinOnAFolderThatHasItsPlace(t *testing.T) {
	t.Parallel()
	other := tc.Start(t, tc.Options{Nodes: 1}).Nodes[0]
	c := tc.Start(t, tc.Options{Nodes: 1, Args: patient})
	n1 := c.Nodes[0]
	restartWith(n1, "--join", other.Addr)
	awaitNote(t, n1, "n1", "--join is ignored, because its folder already holds a cluster of one")

	n2 := join(c, "n2", n1.Addr)
	awaitMembers(t, n1, "n1", "n2")
	awaitNote(t, n2, "n1", "--join is ignored, because its folder belongs to another cluster than the one at "+other.PeerAddr)
	awaitNote(t, n1, "n2", "")

	restartWith(n2, "--join", n1.Addr, "--non-voter")
	awaitNote(t, n1, "n2", "--non-voter is ignored")
	// The other cluster has the same IDs, and must not have felt claimed.
	expect(t, other, "OK", "SET", "k", "v")
	awaitNote(t, other, "n1", "")
}

func TestFoundersWithDifferentPeers(t *testing.T) {
	t.Parallel()
	c := tc.New(t, tc.Options{Nodes: 2, Args: patient})
	n1, n2, n3 := c.Nodes[0], c.Nodes[1], c.NewNode("n3")
	n1.Start()
	awaitNote(t, n1, "n1", "waiting for the founding members n2")

	restartWith(n2, peersFlag(n1, n2, n3)...)
	const differ = "waiting for n2, which lists other founders (n1, n2, n3) than n1 does (n1, n2): restart them with the same --peers"
	awaitNote(t, n2, "n1", differ)
	awaitNote(t, n1, "n2", "waiting for n1, which lists other founders (n1, n2) than n2 does (n1, n2, n3)")
	contains(t, at(t, n1, "status").fails("not yet a member").stdout, "n1: "+differ)
	awaitLog(t, n1, `level=WARN msg="`+differ)

	restartWith(n2, peersFlag(n1, n2)...)
	awaitMembers(t, n1, "n1", "n2")
}
