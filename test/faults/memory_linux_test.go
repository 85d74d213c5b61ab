package faults

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"hashkeep/internal/limits"
	"hashkeep/test/internal/testcluster"
)

// watchMemory fails the test if the node's present process ever has more than limit bytes.
// The node must have no race detector, whose memory is beyond the collector's reach.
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
		if peak := <-done; peak == 0 || peak > limit {
			t.Errorf("%s took %d MiB of %d", n.ID, peak>>20, limit>>20)
		}
	})
}

func TestSmallNodesRefuseDataBeforeTheyAreKilled(t *testing.T) {
	t.Parallel()
	const limit = 128 << 20
	c := testcluster.New(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: append([]string{"--snapshot-bytes", "8MiB"}, steady...)})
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

func TestLargeWritesFitBesideTheData(t *testing.T) {
	t.Parallel()
	const limit, large = 400 << 20, 30 << 20
	c := testcluster.Start(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: append([]string{"--memory-limit", fmt.Sprint(limit), "--script-timeout", "1m"}, steady...)})
	for _, n := range c.Nodes {
		watchMemory(t, n, limit)
	}
	leader := c.Leader().Client()
	testcluster.Eventually(t, time.Minute, "the level rises", func() error {
		if level := c.Leader().Number("raft_level"); level < 3 {
			return fmt.Errorf("it is %d", level)
		}
		return nil
	})
	expect(t, leader, fmt.Sprint(large), "SETRANGE", "large", large-1, "x")
	for i := range 12 {
		expect(t, leader, fmt.Sprint(10<<20), "SETRANGE", i, 10<<20-1, "x")
	}

	var clients sync.WaitGroup
	for i := range 15 {
		clients.Go(func() {
			if value, err := c.Nodes[i%3].Client().GetEx(ctx, "large", time.Hour).Result(); len(value) != large {
				t.Errorf("GETEX got %d bytes, %v", len(value), err)
			}
		})
	}
	clients.Wait()

	const script = `local s, reply = ('x'):rep(2^20), {}
		for i = 1, 60 do redis.call('SET', 't', s) end
		for i = 1, 44 do reply[i] = s end
		redis.call('DEL', 't')
		return reply`
	if reply, err := leader.Eval(ctx, script, nil).Slice(); len(reply) != 44 {
		t.Errorf("the script gave %d strings, %v", len(reply), err)
	}
	c.AwaitConverged()
}
