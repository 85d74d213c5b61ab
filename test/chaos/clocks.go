package chaos

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
)

const (
	// While a clock is wrong, and for doubtAfter more, the model lets the
	// cluster's time be off by doubtSlack. Every wrong clock is off by far more.
	doubtSlack = time.Second
	doubtAfter = 3 * time.Second

	year = 365 * 24 * time.Hour
)

func (n *nemesis) offset() time.Duration {
	return []time.Duration{time.Minute, time.Hour, year}[n.rng.IntN(3)]
}

// doubtClocks widens the model's time until trust, and for doubtAfter more. It first
// lets the last such period end, so that the nodes' views of two faults do not add up.
func (n *nemesis) doubtClocks() (trust func()) {
	n.endKind(wrongClocks)
	until := &n.traffic.history.doubtUntil
	time.Sleep(time.Until(time.UnixMilli(until.Load())))
	until.Store(never)
	return func() { until.Store(time.Now().Add(doubtAfter).UnixMilli()) }
}

// wrongClock must change nothing: the model goes on judging deadlines by the true time.
func (n *nemesis) wrongClock() string {
	trust := n.doubtClocks()
	node, who := n.victim()
	offset := n.offset()
	if n.oneIn(2) {
		offset = -offset
	}
	machine := node.Machine()
	machine.SetClock(offset)
	n.begin(&condition{kind: wrongClocks, what: node.ID + "'s clock is right again", undo: func() {
		machine.SetClock(0)
		trust()
	}})
	return fmt.Sprintf("%s, by %v", who, offset)
}

// clockLeap puts every clock ahead, which the cluster must believe, and corrects
// them. The model knows only the true time, so it is given no deadline meanwhile.
func (n *nemesis) clockLeap() string {
	defer n.doubtClocks()()
	defer n.traffic.lull()()
	n.awaitDeadlines()
	offset := n.offset()
	for _, step := range []time.Duration{offset, 0} {
		for _, node := range n.members() {
			node.Machine().SetClock(step)
		}
		what := fmt.Sprintf("expiry by clocks that are %v ahead", step)
		testcluster.Eventually(n.t, livenessBound, what, func() error { return expiresBy(n.other(), step) })
	}
	return "by " + offset.String()
}

// awaitDeadlines returns once the log has passed every deadline that the traffic set.
func (n *nemesis) awaitDeadlines() {
	time.Sleep(longestDeadline + doubtSlack)
	n.expectWrite()
}

// expiresBy returns nil if the cluster's time is the true time plus offset, within doubtSlack.
func expiresBy(node *testcluster.Node, offset time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	now := time.Now().Add(offset)
	var past, future *redis.IntCmd
	_, err := node.Client().TxPipelined(ctx, func(tx redis.Pipeliner) error {
		tx.Do(ctx, "SET", "clock:past", "v", "PXAT", now.Add(-doubtSlack).UnixMilli())
		tx.Do(ctx, "SET", "clock:future", "v", "PXAT", now.Add(doubtSlack).UnixMilli())
		past, future = tx.Exists(ctx, "clock:past"), tx.Exists(ctx, "clock:future")
		return nil
	})
	switch {
	case err != nil:
		return err
	case past.Val() != 0:
		return errors.New("a key has outlived its deadline")
	case future.Val() != 1:
		return errors.New("a key has expired before its deadline")
	}
	return nil
}
