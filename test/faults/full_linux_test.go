package faults

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"hashkeep/test/internal/testcluster"
)

// noRoom fails every write to a file, with EFBIG. It needs no root.
func noRoom(t *testing.T) diskFault {
	var usual unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_FSIZE, &usual); err != nil {
		t.Fatal(err)
	}
	limit := func(bytes uint64) func(*testcluster.Node) {
		return func(n *testcluster.Node) {
			if err := unix.Prlimit(n.Pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: usual.Max}, nil); err != nil {
				t.Fatal(err)
			}
		}
	}
	return diskFault{start: limit(0), end: limit(usual.Cur), message: "file too large"}
}

func TestALeaderWithNoRoom(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		expectTheOthersGoOn(t, testcluster.Start(t, testcluster.Options{Args: patient, LogStore: store}), noRoom(t))
	})
}

func TestALoneNodeWithNoRoom(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.Start(t, testcluster.Options{Nodes: 1, LogStore: store})
		n, fault := c.Nodes[0], noRoom(t)
		load := startCounters(t, n)
		fault.start(n)
		if err := n.Client().HSet(ctx, "h", "f", "v").Err(); !hasCode(err, "TIMEOUT", "CLUSTERDOWN") {
			t.Fatalf("a write: got %v, want TIMEOUT or CLUSTERDOWN", err)
		}
		if err := n.Client().Do(ctx, "RAFT", "SNAPSHOT").Err(); err == nil {
			t.Fatal("RAFT SNAPSHOT answered OK")
		}
		awaitLog(t, n, fault.message)
		n.Kill()
		n.Start()
		load.expectNothingLost(n)
	})
}

func TestAFullFileSystem(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		const size = 64 << 20
		mount := t.TempDir()
		if err := unix.Mount("tmpfs", mount, "tmpfs", 0, "size=64m"); err != nil {
			t.Skipf("skipped: cannot mount a tmpfs (%v); the tests with no room cover a full disk without one", err)
		}
		t.Cleanup(func() { _ = unix.Unmount(mount, unix.MNT_DETACH) })
		c := testcluster.New(t, testcluster.Options{Args: patient, LogStore: store})
		victim, ballast := c.Nodes[0], filepath.Join(mount, "ballast")
		victim.Dir = filepath.Join(mount, "data")
		c.StartAll()
		c.AwaitReady()
		lead(t, c, victim)

		if err := os.WriteFile(ballast, make([]byte, size), 0o600); !errors.Is(err, unix.ENOSPC) {
			t.Fatalf("filling the file system: got %v, want ENOSPC", err)
		}
		// A store may have set room aside, so it takes some writes to run out.
		for written := 0; !strings.Contains(victim.Log(), "no space left on device"); written++ {
			if written == size>>20 {
				t.Fatal("the log does not name the cause")
			}
			expect(t, c.Nodes[1].Client(), "OK", "SET", "large", strings.Repeat("x", 1<<20))
		}
		load := startCounters(t, c.Nodes[1:]...)

		if err := os.Remove(ballast); err != nil {
			t.Fatal(err)
		}
		load.expectExact(victim)
		c.AwaitConverged()
		victim.Kill()
		victim.Start()
		c.AwaitConverged()
	})
}
