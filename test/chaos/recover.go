package chaos

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// recoverBesideMajority runs recover on one stopped node of a cluster that serves. It must refuse, and change nothing.
func (n *nemesis) recoverBesideMajority() string {
	n.makeRoom()
	n.endKind(slowLinks) // it takes a member that answers too late for one that is gone
	n.awaitFollowers()   // and it calls the members that the folder knows
	node, who := n.victim()
	if n.oneIn(2) {
		node.Kill()
	} else {
		n.stop(node)
	}
	n.cluster.Nodes = without(n.cluster.Nodes, node)
	n.expectWrite()
	n.cluster.Nodes = append(n.cluster.Nodes, node)
	ctx, cancel := context.WithTimeout(context.Background(), livenessBound)
	defer cancel()
	before := n.identity(node.Dir)
	output, err := exec.CommandContext(ctx, node.Binary, "recover", "--dir", node.Dir, "--yes").CombinedOutput() //nolint:gosec // the harness built it
	if err == nil || !strings.Contains(string(output), "--split") {
		n.t.Fatalf("recover did not refuse the folder of %s for the others' quorum (%v):\n%s", node.ID, err, output)
	}
	if after := n.identity(node.Dir); after != before {
		n.t.Fatalf("recover refused, but changed the folder of %s from %s to %s", node.ID, before, after)
	}
	n.start(node)
	n.expectAgreement()
	return who
}

// identity returns the file that names a folder's cluster. Merely opening the log
// changes its bytes, so that is judged by what the node does after its start.
func (n *nemesis) identity(dir string) string {
	text, err := os.ReadFile(filepath.Join(dir, "node.json"))
	if err != nil {
		n.t.Fatalf("%v", err)
	}
	return string(text)
}
