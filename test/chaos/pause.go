package chaos

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

const (
	// downTime is long enough for a leader that backed off to do so for seconds.
	downTime = 3 * time.Second
	// pauseWriters is the number of clients at each node that stays up.
	pauseWriters = 8
)

// MeasurePauses stops the leader of a cluster with default settings, trials
// times with each of kill -9, SIGSTOP and SIGTERM, and prints how long clients
// of the other nodes waited and how long the node took to catch up again. An
// error or an inexact count at those clients is a failure.
func MeasurePauses(out io.Writer, binary, logStore string, trials int) error {
	return measure("pause-"+logStore, func(s *scope) {
		c := s.start(testcluster.Options{Binary: binary, LogStore: logStore})
		pauses := map[syscall.Signal][]time.Duration{}
		var first, caughtUp []time.Duration
		for range trials {
			for _, sig := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP, syscall.SIGTERM} {
				trial := stopLeader(s, c, sig)
				pauses[sig] = append(pauses[sig], trial.pause)
				if sig != syscall.SIGSTOP {
					first, caughtUp = append(first, trial.first), append(caughtUp, trial.caughtUp)
				}
			}
		}
		c.AwaitConverged()
		_, _ = fmt.Fprintf(out, "%-44s %6s %8s %8s %8s\n%s%s%s%s%sNo error, no dropped connection, exact counts.\n",
			"--log-store "+logStore, "trials", "least", "median", "most",
			spread("pause after kill -9 of the leader", pauses[syscall.SIGKILL]),
			spread("pause after SIGSTOP to the leader", pauses[syscall.SIGSTOP]),
			spread("pause after SIGTERM to the leader", pauses[syscall.SIGTERM]),
			spread("restart until the first new entry applied", first),
			spread("restart until caught up", caughtUp))
	})
}

// measure runs body, and keeps the logs if it fails.
func measure(name string, body func(*scope)) error {
	failures, logs := inScope(body)
	if len(failures) == 0 {
		return nil
	}
	dir, err := saveArtifacts(name, logs)
	return errors.Join(fmt.Errorf("%s\nlogs: %s", strings.Join(failures, "\n"), dir), err)
}

func spread(name string, times []time.Duration) string {
	slices.Sort(times)
	n := len(times)
	median := (times[(n-1)/2] + times[n/2]) / 2
	return fmt.Sprintf("%-44s %6d %7.3fs %7.3fs %7.3fs\n", name, n, times[0].Seconds(), median.Seconds(), times[n-1].Seconds())
}

type trial struct {
	pause           time.Duration // the longest wait for one write
	first, caughtUp time.Duration // since the process was started again
}

func stopLeader(s *scope, c *testcluster.Cluster, sig syscall.Signal) trial {
	c.AwaitConverged()
	leader := c.Leader()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var running sync.WaitGroup
	var longest atomic.Int64
	survivors := c.Active(leader)
	errs := make([]error, pauseWriters*len(survivors))
	for i := range errs {
		running.Go(func() { errs[i] = countUp(ctx, survivors[i%len(survivors)], &longest) })
	}
	// A node that has just started grants no vote, and that is not to be measured.
	time.Sleep(time.Second)
	longest.Store(0)
	leader.Signal(sig)
	if sig != syscall.SIGSTOP {
		leader.Wait()
	}
	successor := c.Leader()
	missed := successor.Number("raft_commit_index") + 10 // beyond the stopped node's log
	time.Sleep(downTime)
	result := trial{pause: time.Duration(longest.Load())}

	goal := successor.Number("raft_applied_index")
	began := time.Now()
	if sig == syscall.SIGSTOP {
		leader.Resume()
	} else {
		leader.Start()
	}
	awaitApplied(s, leader, min(missed, goal))
	result.first = time.Since(began)
	awaitApplied(s, leader, goal)
	result.caughtUp = time.Since(began)

	cancel()
	running.Wait()
	if err := errors.Join(errs...); err != nil {
		s.Fatalf("after %v of %s: %v", sig, leader.ID, err)
	}
	return result
}

func awaitApplied(s *scope, node *testcluster.Node, index uint64) {
	deadline := time.Now().Add(testcluster.Patience)
	for node.Number("raft_applied_index") < index {
		if time.Now().After(deadline) {
			s.Fatalf("%s did not reach index %d in %v", node.ID, index, testcluster.Patience)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

// countUp increments a counter at node, one request at a time, and raises
// longest to the longest wait for a reply.
func countUp(ctx context.Context, node *testcluster.Node, longest *atomic.Int64) error {
	c, err := raw.Dial(node.Addr)
	if err != nil {
		return err
	}
	defer func() { _ = c.Close() }()
	field := rand.Text()
	for want := 1; ctx.Err() == nil; want++ {
		began := time.Now()
		c.Queue("HINCRBY", node.ID, field, "1")
		got, err := c.Exchange(1)
		if err != nil {
			return err
		}
		if got.Text != strconv.Itoa(want) {
			return fmt.Errorf("increment %d at %s answered %s", want, node.ID, got.Text)
		}
		raise(longest, time.Since(began))
	}
	return nil
}

func raise(longest *atomic.Int64, wait time.Duration) {
	for old := longest.Load(); int64(wait) > old && !longest.CompareAndSwap(old, int64(wait)); {
		old = longest.Load()
	}
}
