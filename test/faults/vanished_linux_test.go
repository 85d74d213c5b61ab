package faults

import (
	"testing"

	"golang.org/x/sys/unix"

	"hashkeep/test/internal/testcluster"
)

func TestANodeWhoseFolderIsMountedOverStops(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		n := testcluster.Start(t, testcluster.Options{Nodes: 1, Args: patient, LogStore: store}).Nodes[0]
		writeEntries(t, n, "h", 3)
		if err := unix.Mount("tmpfs", n.Dir, "tmpfs", 0, "size=1m"); err != nil {
			t.Skipf("cannot mount: %v", err)
		}
		func() {
			defer func() { _ = unix.Unmount(n.Dir, unix.MNT_DETACH) }() // if not, the rest fails
			expectStopOverLoss(t, n)
		}()
		n.Start()
		eventually(t, "the data", func() error { return answers(n.Client(), "3", "HLEN", "h") })
	})
}
