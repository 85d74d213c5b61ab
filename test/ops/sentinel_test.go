package ops

import (
	"fmt"
	"path/filepath"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

func TestTheNamedNodeBelongsToTheCluster(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Sentinel: true, Args: append([]string{"--heartbeat-timeout", "1s"}, patient...)})
	named := c.Named()
	survivor := c.Active(named)[0]
	at(t, survivor, "status").succeeds("Sentinel clients are sent to " + named.ID + ", at " + named.Addr)

	// A backup carries data, and no addresses.
	file := filepath.Join(t.TempDir(), "backup")
	expect(t, named, "OK", "SET", "k", "v")
	at(t, named, "backup", file).succeeds()
	other := tc.Start(t, tc.Options{Nodes: 1, Sentinel: true, Args: patient})
	for _, cluster := range []*tc.Cluster{c, other} {
		before := cluster.Named()
		at(t, before, "restore", file, "--force").succeeds()
		if addr, err := before.AskNamed(); err != nil || addr != before.Addr {
			t.Fatalf("after a restore, clients are sent to %s, want %s: %v", addr, before.Addr, err)
		}
	}

	// A snapshot has them. Alone, the node can have learned them nowhere else.
	expect(t, survivor, "OK", "SET", "k", "w")
	expect(t, survivor, "OK", "RAFT", "SNAPSHOT")
	c.KillAll()
	survivor.Start()
	tc.Eventually(t, tc.Patience, "the snapshot's named node", func() error {
		if status, err := survivor.Status(); err != nil || status.Named != named.ID {
			return fmt.Errorf("it is %q: %w", status.Named, err)
		}
		return nil
	})

	// A recovered cluster never sends clients to a member of the old one.
	survivor.Kill()
	run(t, "recover", "--dir", survivor.Dir, "--yes").succeeds()
	survivor.Start()
	var first string
	tc.Eventually(t, tc.Patience, "an answer", func() (err error) {
		first, err = survivor.AskNamed()
		return err
	})
	if first != survivor.Addr {
		t.Fatalf("after recovery, clients are sent to %s, want %s", first, survivor.Addr)
	}
}
