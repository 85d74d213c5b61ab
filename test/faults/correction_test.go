package faults

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

// setClocks sets the nodes' clocks, and waits until new deadlines at the first go by them.
func setClocks(t *testing.T, offset time.Duration, nodes ...*testcluster.Node) {
	t.Helper()
	for _, n := range nodes {
		n.Machine().SetClock(offset)
	}
	awaitLogClock(t, nodes[0], offset)
}

// awaitLogClock waits until the log's clock is so far off the true time.
func awaitLogClock(t *testing.T, n *testcluster.Node, offset time.Duration) {
	t.Helper()
	eventually(t, fmt.Sprint("a log whose clock is off by ", offset), func() error {
		before := time.Now()
		seconds, err := n.Client().Eval(ctx, "return tonumber(redis.call('time')[1])", nil).Int64()
		if at := time.Unix(seconds, 0).Add(-offset); err != nil || at.Before(before.Add(-time.Second)) || at.After(time.Now()) {
			return fmt.Errorf("it is at %v (%w)", time.Unix(seconds, 0), err)
		}
		return nil
	})
}

// lease is a key that was given a time to live between two instants.
type lease struct {
	key              string
	earliest, latest time.Time
}

const leaseTime = 10 * time.Minute

func takeLease(t *testing.T, n *testcluster.Node, key string) lease {
	t.Helper()
	before := time.Now()
	expect(t, n.Client(), "OK", "SET", key, "v", "NX", "PX", leaseTime.Milliseconds())
	return lease{key, before.Add(leaseTime), time.Now().Add(leaseTime)}
}

// expect requires that by the true time the key ends no earlier than it should, and at most late after.
func (l lease) expect(t *testing.T, n *testcluster.Node, late time.Duration) {
	t.Helper()
	const rounding = 100 * time.Millisecond
	expect(t, n.Client(), null, "SET", l.key, "again", "NX")
	before := time.Now()
	left, err := n.Client().PTTL(ctx, l.key).Result()
	if err != nil || time.Now().Add(left+rounding).Before(l.earliest) || before.Add(left-rounding-late).After(l.latest) {
		t.Fatalf("at %s, %q has %v left, want %v (%v)", n.ID, l.key, left, time.Until(l.earliest), err)
	}
}

func TestALockOutlastsTheReturnOfAThirdClock(t *testing.T) {
	t.Parallel()
	for _, then := range []string{"the third starts", "the third leads", "all start again", "the first starts again with its clock right"} {
		t.Run(then, func(t *testing.T) {
			t.Parallel()
			c := testcluster.New(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: patient})
			n1, n2, n3 := c.Nodes[0], c.Nodes[1], c.Nodes[2]
			// The cluster was last up an hour ago, and n1 has no battery.
			for _, n := range c.Nodes {
				n.Machine().SetClock(-time.Hour)
			}
			c.StartAll()
			c.AwaitReady()
			expect(t, n1.Client(), "OK", "SET", "k", "v")
			c.AwaitConverged()
			c.KillAll()
			n2.Machine().SetClock(0)
			n3.Machine().SetClock(0)
			n1.Start()
			n2.Start()
			c.AwaitReady()
			lead(t, c, n1)
			awaitLogClock(t, n1, -time.Hour)
			lock := takeLease(t, n1, "lock")

			switch then {
			case "all start again":
				c.KillAll()
				n1.Start()
				n2.Start()
			case "the first starts again with its clock right":
				// Only n2 knows of the jump now, and it is slow to stand.
				n2.Kill()
				n2.Args = append(slices.Clone(n2.Args), "--heartbeat-timeout", "3s")
				n2.Start()
				c.AwaitReady()
				takeLease(t, n2, "seen by n2")
				c.AwaitConverged()
				n1.Kill()
				n1.Machine().SetClock(0)
				n1.Start()
				c.AwaitReady()
			}
			n3.Start()
			if c.AwaitReady(); then == "the third leads" {
				lead(t, c, n3)
			}
			awaitLogClock(t, n3, 0)
			for _, n := range c.Nodes {
				lock.expect(t, n, time.Minute)
			}
		})
	}
}

func TestADeadlineOutlastsClocksThatWereBehindForLong(t *testing.T) {
	t.Parallel()
	const behind = 4 * time.Second
	for _, size := range []int{1, 3} {
		t.Run(fmt.Sprint("a cluster of ", size), func(t *testing.T) {
			t.Parallel()
			c := testcluster.Start(t, testcluster.Options{Nodes: size, Binary: testcluster.Faulty(t), Args: steady})
			n, end := c.Leader(), time.Now().Add(leaseTime)
			expect(t, n.Client(), "OK", "SET", "absolute", "v", "PXAT", end.UnixMilli())
			setClocks(t, -behind, c.Nodes...)
			meanwhile := takeLease(t, n, "meanwhile")
			time.Sleep(behind + time.Second) // the clocks pass where they were set back from
			setClocks(t, 0, c.Nodes...)
			lease{"absolute", end, end}.expect(t, n, 0)
			meanwhile.expect(t, n, 0)
		})
	}
}

func TestAMajoritysLeapExpiresNothing(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: steady})
	n1, n2 := c.Nodes[0], c.Nodes[1]
	leases := []lease{takeLease(t, n1, "before")}
	for i, offset := range []time.Duration{year, 0} {
		setClocks(t, offset, n1, n2)
		leases = append(leases, takeLease(t, n1, fmt.Sprint("off by ", offset)))
		lead(t, c, c.Nodes[2-i])
		for _, n := range c.Nodes {
			awaitExpiry(t, n)
			for _, l := range leases {
				l.expect(t, n, time.Minute)
			}
		}
	}
}

func TestAnIdleSpellDuringALeapCounts(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Nodes: 1, Binary: testcluster.Faulty(t), Args: steady})
	n := c.Nodes[0]
	setClocks(t, year, n)
	during := takeLease(t, n, "during")
	time.Sleep(2 * time.Second) // with no entry
	n.Machine().SetClock(0)
	eventually(t, "the step back", func() error {
		if !strings.Contains(n.Log(), "set back") {
			return errors.New("the log does not tell of it")
		}
		return nil
	})
	awaitLogClock(t, n, 0)
	during.expect(t, n, 0)
}

func TestAStartWithTheRightTimeUndoesAStepBack(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Nodes: 1, Binary: testcluster.Faulty(t), Args: steady})
	n := c.Nodes[0]
	held := takeLease(t, n, "held")
	for _, offset := range []time.Duration{-year, 0} {
		n.Kill()
		n.Machine().SetClock(offset)
		n.Start()
		c.AwaitReady()
		awaitLogClock(t, n, offset)
	}
	held.expect(t, n, 0)
}
