package faults

import (
	"errors"
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
)

func TestDeadlinesSurviveFailoverAndRestart(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	leader, late := c.Leader(), time.Now().Add(time.Hour).UnixMilli()
	_, err := leader.Client().TxPipelined(ctx, func(tx redis.Pipeliner) error {
		tx.Do(ctx, "SET", "brief", "v", "PX", 500)
		tx.Do(ctx, "HSET", "h", "brief", "v", "lasting", "v")
		tx.Do(ctx, "HPEXPIRE", "h", 500, "FIELDS", 1, "brief")
		tx.Do(ctx, "HPEXPIREAT", "h", late, "FIELDS", 1, "lasting")
		tx.Do(ctx, "PEXPIREAT", "h", late+1)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	leader.Kill()

	// INFO reads no key, so the new leader reclaims this one by itself.
	for _, n := range c.Active() {
		eventually(t, "expiry at "+n.ID, func() error {
			if got := n.Number("expired_keys"); got != 1 {
				return fmt.Errorf("%d keys have expired", got)
			}
			return nil
		})
	}
	expect(t, c.Leader().Client(), "OK", "RAFT", "SNAPSHOT")
	c.KillAll()
	c.StartAll()
	c.AwaitConverged()
	for _, n := range c.Nodes {
		expect(t, n.Client(), "[h]", "KEYS", "*")
		expect(t, n.Client(), fmt.Sprint([]int64{-2, late}), "HPEXPIRETIME", "h", "FIELDS", 2, "brief", "lasting")
		expect(t, n.Client(), strconv.FormatInt(late+1, 10), "PEXPIRETIME", "h")
	}
}

func TestWhatHasExpiredStaysGoneWhenAMajoritysClocksGoBack(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: patient})
	punctual, slow := c.Nodes[0], c.Nodes[1:]
	expect(t, punctual.Client(), "OK", "SET", "gone", "v", "PX", 100)
	expect(t, punctual.Client(), "2", "HSET", "h", "gone", "v", "lasting", "v")
	expect(t, punctual.Client(), "[1]", "HPEXPIRE", "h", 100, "FIELDS", 1, "gone")
	eventually(t, "expiry", func() error { return answers(punctual.Client(), "[lasting]", "HKEYS", "h") })

	punctual.Kill()
	for _, n := range slow {
		n.Machine().SetClock(-time.Hour)
	}
	eventually(t, "the log following the clocks", func() error {
		expect(t, slow[0].Client(), "OK", "SET", "probe", "v", "EX", 600)
		end, err := slow[0].Client().Do(ctx, "EXPIRETIME", "probe").Int64()
		if err != nil || end > time.Now().Unix() {
			return fmt.Errorf("a new deadline is at %v (%w)", time.Unix(end, 0), err)
		}
		return nil
	})
	for _, n := range slow {
		awaitExpiry(t, n)
		for _, client := range []doer{n.Client(), readOnly(t, n)} {
			expect(t, client, null, "GET", "gone")
			expect(t, client, "[lasting]", "HKEYS", "h")
		}
	}
	punctual.Start()
	c.AwaitConverged()
}

func TestWatchHoldsAcrossFailover(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	leader, follower := c.Leader(), c.Follower()
	expect(t, follower.Client(), "OK", "MSET", "changed", 1, "unchanged", 1)
	watchers := map[string]*redis.Conn{"changed": follower.Client().Conn(), "unchanged": follower.Client().Conn()}
	for key, conn := range watchers {
		expect(t, conn, "OK", "WATCH", key)
	}
	expect(t, leader.Client(), "2", "INCR", "changed")
	if leader == follower {
		leader = c.Active(follower)[0] // an election came between the two questions
	}
	leader.Kill()
	for key, want := range map[string]error{"changed": redis.TxFailedErr, "unchanged": nil} {
		_, err := watchers[key].TxPipelined(ctx, func(tx redis.Pipeliner) error { return tx.IncrBy(ctx, key, 10).Err() })
		if !errors.Is(err, want) {
			t.Errorf("EXEC after watching %q: got %v, want %v", key, err, want)
		}
	}
	expect(t, follower.Client(), "[2 11]", "MGET", "changed", "unchanged")
}
