package faults

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

// workerAt returns a blocked connection that has the node's ID as its name, and its client ID.
func workerAt(t *testing.T, n *testcluster.Node) (*raw.Conn, string) {
	t.Helper()
	conn, err := raw.Dial(n.Addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	conn.Queue("CLIENT", "SETNAME", n.ID)
	conn.Queue("CLIENT", "ID")
	id, err := conn.Exchange(2)
	if number, _ := strconv.ParseUint(id.Text, 10, 53); err != nil || number == 0 {
		t.Fatalf("the ID is %s (%v), and must be exact in JavaScript", id, err)
	}
	conn.Queue("BLPOP", "jobs", "0")
	_ = conn.Flush() // awaitBlocked fails without it.
	awaitBlocked(t, n, 1)
	return conn, id.Text
}

func TestAConnectionIsFoundFromEveryNode(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	conns, ids := make([]*raw.Conn, len(c.Nodes)), make([]string, len(c.Nodes))
	for i, n := range c.Nodes {
		conns[i], ids[i] = workerAt(t, n)
	}
	here := c.Nodes[0].Client()
	expectListed := func(want []*testcluster.Node, filter ...any) {
		t.Helper()
		eventually(t, "the list of named clients", func() error {
			list, err := here.Do(ctx, append([]any{"CLIENT", "LIST"}, filter...)...).Text()
			return errors.Join(err, sameNames(list, want))
		})
	}
	expectListed(c.Nodes)
	expectListed(c.Nodes[1:], "ID", ids[1], ids[2])
	expectListed(nil, "TYPE", "pubsub")
	if err := here.Do(ctx, "CLIENT", "TRACKING", "ON", "REDIRECT", ids[1]).Err(); err == nil {
		t.Error("invalidations were redirected to another node's connection")
	}

	expect(t, here, "1", "CLIENT", "UNBLOCK", ids[1], "ERROR")
	if reply := blockedReply(t, conns[1]); !reply.HasCode("UNBLOCKED") {
		t.Errorf("the unblocked client got %s", reply)
	}
	expect(t, here, "0", "CLIENT", "UNBLOCK", ids[1])
	expect(t, here, "1", "CLIENT", "KILL", "ID", ids[2])
	expectListed(c.Nodes[:2])
	expect(t, here, "OK", "CLIENT", "KILL", conns[1].LocalAddr().String())
	expectListed(c.Nodes[:1])
	awaitBlocked(t, c.Nodes[0], 1)

	c.Nodes[1].Kill()
	c.Nodes[2].Kill()
	expectListed(c.Nodes[:1])
}

// sameNames requires that the names in a CLIENT LIST are the nodes' IDs.
func sameNames(list string, nodes []*testcluster.Node) error {
	var got, want []string
	for field := range strings.FieldsSeq(list) {
		if name, ok := strings.CutPrefix(field, "name="); ok && name != "" {
			got = append(got, name)
		}
	}
	for _, n := range nodes {
		want = append(want, n.ID)
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		return fmt.Errorf("the names are %q, want %q", got, want)
	}
	return nil
}
