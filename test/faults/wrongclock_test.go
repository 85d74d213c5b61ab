package faults

import (
	"errors"
	"fmt"
	"math"
	"os/exec"
	"strings"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

const year = 365 * 24 * time.Hour

// near allows for the time that a test takes on a busy machine.
func near(got, want time.Duration) bool { return (got - want).Abs() < 5*time.Minute }

// setLasting gives a key, and a field of a hash, an hour to live.
func setLasting(t *testing.T, n *testcluster.Node, name string) {
	t.Helper()
	expect(t, n.Client(), "OK", "SET", name, "v", "EX", 3600)
	expect(t, n.Client(), "1", "HSET", "fields", name, "v")
	expect(t, n.Client(), "[1]", "HEXPIRE", "fields", 3600, "FIELDS", 1, name)
}

// lasts returns nil if what setLasting wrote ends in about an hour, by the true time.
func lasts(n *testcluster.Node, name string) error {
	left, err1 := n.Client().PTTL(ctx, name).Result()
	key, err2 := n.Client().Do(ctx, "PEXPIRETIME", name).Int64()
	field, err3 := n.Client().HPExpireTime(ctx, "fields", name).Result()
	if err := errors.Join(err1, err2, err3); err != nil {
		return err
	}
	if !near(left, time.Hour) || !near(time.Until(time.UnixMilli(key)), time.Hour) || !near(time.Until(time.UnixMilli(field[0])), time.Hour) {
		return fmt.Errorf("at %s, %q has %v left and ends at %v, its field at %v", n.ID, name, left, time.UnixMilli(key), time.UnixMilli(field[0]))
	}
	return nil
}

// awaitExpiry waits until a key that it gives a moment to live is gone.
func awaitExpiry(t *testing.T, n *testcluster.Node) {
	t.Helper()
	expect(t, n.Client(), "OK", "SET", "brief", "v", "PX", 100)
	eventually(t, "expiry at "+n.ID, func() error { return answers(n.Client(), "0", "EXISTS", "brief") })
}

// expectTrueTime requires that old and new deadlines hold at every active node.
func expectTrueTime(t *testing.T, c *testcluster.Cluster, stage string) {
	t.Helper()
	for _, n := range c.Active() {
		name := n.ID + " " + stage
		setLasting(t, n, name)
		awaitExpiry(t, n)
		if err := errors.Join(lasts(n, "first"), lasts(n, name)); err != nil {
			t.Fatalf("%s: %v", stage, err)
		}
	}
}

// awaitClockReports waits until every node knows each clock's offset, which is
// zero but for wrong's, and warns of no other.
func awaitClockReports(t *testing.T, c *testcluster.Cluster, wrong *testcluster.Node, offset time.Duration) {
	t.Helper()
	offsets := map[string]time.Duration{wrong.ID: offset}
	for _, n := range c.Nodes {
		eventually(t, "the clocks as "+n.ID+" reports them", func() error {
			status, err := n.Status()
			if err != nil {
				return err
			}
			for _, m := range status.Members {
				want := offsets[m.ID]
				if !near(time.Duration(m.ClockOffset)*time.Millisecond, want) || strings.Contains(m.Warning, "clock") != (want != 0) || m.Problem != "" {
					return fmt.Errorf("it says %+v", m)
				}
			}
			seconds, err := n.Gauge("hashkeep_clock_offset_seconds")
			if err != nil || math.Abs(seconds-offsets[n.ID].Seconds()) > 60 {
				return fmt.Errorf("its gauge is %v (%w)", seconds, err)
			}
			return nil
		})
	}
}

func forEachWrongClock(t *testing.T, test func(t *testing.T, c *testcluster.Cluster, offset time.Duration)) {
	t.Parallel()
	for name, offset := range map[string]time.Duration{"ahead": year, "behind": -year} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, testcluster.New(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: patient}), offset)
		})
	}
}

func TestAClockThatIsWrongFromTheStartChangesNothing(t *testing.T) {
	forEachWrongClock(t, func(t *testing.T, c *testcluster.Cluster, offset time.Duration) {
		wrong, right, third := c.Nodes[0], c.Nodes[1], c.Nodes[2]
		wrong.Machine().SetClock(offset)
		// The wrong one stands first, so that the very first stamp is its own.
		for _, n := range []*testcluster.Node{right, third} {
			n.Args = append(n.Args, "--heartbeat-timeout", "700ms")
		}
		c.StartAll()
		c.AwaitReady()
		setLasting(t, right, "first")
		for _, leader := range []*testcluster.Node{wrong, right} {
			lead(t, c, leader)
			expectTrueTime(t, c, "under "+leader.ID)
			awaitClockReports(t, c, wrong, offset)
		}
		report, err := exec.Command(right.Binary, "status", "--addr", right.Addr).CombinedOutput()
		if _, line, _ := strings.Cut(string(report), "\n"+wrong.ID+": "); err != nil || !strings.Contains(line, "clock") {
			t.Errorf("hashkeep status does not name the wrong clock (%v):\n%s", err, report)
		}

		third.Kill()
		lead(t, c, wrong)
		expectTrueTime(t, c, "with one witness")
		// Now nobody remembers what the third clock said.
		c.KillAll()
		wrong.Start()
		right.Start()
		c.AwaitReady()
		for _, leader := range []*testcluster.Node{wrong, right} {
			lead(t, c, leader)
			expectTrueTime(t, c, "restarted under "+leader.ID)
		}
		third.Start()
		c.AwaitConverged()
	})
}

func TestOneClockThatLeapsChangesNothing(t *testing.T) {
	forEachWrongClock(t, func(t *testing.T, c *testcluster.Cluster, offset time.Duration) {
		c.StartAll()
		c.AwaitReady()
		setLasting(t, c.Nodes[0], "first")
		leap := func(n *testcluster.Node, stage string) {
			t.Helper()
			n.Machine().SetClock(offset)
			expectTrueTime(t, c, stage)
			// The leader has taken the leap in, so it is not merely late.
			eventually(t, "the leap being noticed", func() error {
				seconds, err := n.Gauge("hashkeep_clock_offset_seconds")
				if err != nil || math.Abs(seconds-offset.Seconds()) > 60 {
					return fmt.Errorf("the gauge is %v (%w)", seconds, err)
				}
				return nil
			})
			expectTrueTime(t, c, stage+", later")
			n.Machine().SetClock(0)
			expectTrueTime(t, c, stage+", corrected")
		}
		leap(c.Leader(), "the leader's")
		awaitClockReports(t, c, c.Leader(), 0)
		leap(c.Follower(), "a follower's")
		awaitClockReports(t, c, c.Leader(), 0)
		c.Follower().Kill()
		leap(c.Leader(), "the leader's of two")
		leap(c.Follower(), "the follower's of two")
	})
}
