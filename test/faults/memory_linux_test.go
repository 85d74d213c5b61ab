package faults

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/limits"
	"hashkeep/test/internal/testcluster"
)

// watchMemory fails the test if the node's present process ever has more than limit bytes.
func watchMemory(t *testing.T, n *testcluster.Node, limit uint64) {
	path, stop, done := fmt.Sprintf("/proc/%d/status", n.Pid()), make(chan struct{}), make(chan uint64)
	go func() {
		var peak uint64
		for {
			status, _ := os.ReadFile(path) // it is gone once the process is
			_, figure, _ := strings.Cut(string(status), "RssAnon:")
			var kib uint64
			_, _ = fmt.Sscan(figure, &kib)
			peak = max(peak, kib<<10)
			select {
			case <-stop:
				done <- peak
				return
			case <-time.After(5 * time.Millisecond):
			}
		}
	}()
	t.Cleanup(func() {
		close(stop)
		// The race detector's own memory is beyond the collector's reach.
		if peak := <-done; peak == 0 || peak > limit && !testcluster.Race {
			t.Errorf("%s took %d MiB of %d", n.ID, peak>>20, limit>>20)
		}
	})
}

func TestSmallNodesRefuseDataBeforeTheyAreKilled(t *testing.T) {
	t.Parallel()
	const limit = 128 << 20
	c := testcluster.New(t, testcluster.Options{Args: append([]string{"--snapshot-bytes", "8MiB"}, steady...)})
	small := c.Nodes[2]
	small.Args = append(small.Args, "--memory-limit", fmt.Sprint(limit))
	c.StartAll()
	watchMemory(t, small, limit)
	fill := func(n *testcluster.Node, letter string) {
		t.Helper()
		testcluster.Eventually(t, time.Minute, "the small voter counts", func() error {
			if got := n.Number("maxmemory"); got != limits.Memory(limit).Data() {
				return fmt.Errorf("maxmemory is %d", got)
			}
			return nil
		})
		expect(t, n.Client(), "OK", "FLUSHALL")
		var err error
		for i := 0; err == nil && i < limit>>19; i++ {
			err = n.Client().Set(ctx, fmt.Sprint(i), fmt.Sprint(i, strings.Repeat(letter, 1<<19)), 0).Err()
		}
		if used := n.Number("used_memory"); !strings.HasPrefix(fmt.Sprint(err), "OOM") || used < limit/3 || used > limit/2 {
			t.Fatalf("with %d bytes of data: %v", used, err)
		}
	}
	fill(c.Leader(), "a")

	// The others remember it through a restart, and it then needs a snapshot.
	c.KillAll()
	c.Nodes[0].Start()
	c.Nodes[1].Start()
	leader := c.Leader(small)
	fill(leader, "b")
	expect(t, leader.Client(), "OK", "RAFT", "SNAPSHOT")
	small.Start()
	watchMemory(t, small, limit)
	c.AwaitConverged()

	status, err := leader.Status()
	if !strings.Contains(fmt.Sprint(status.Members), "raise --max-memory") || !strings.Contains(leader.Log(), "flag=--max-memory") {
		t.Errorf("the refusal is not in the log, or not in the status %+v, %v", status, err)
	}
}
