package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/batch"
)

// timesLogged counts the entries of n's log that hold text.
func (c *testCluster) timesLogged(n *Node, text string) (count int) {
	c.t.Helper()
	for index := uint64(1); index <= n.store.Applied(); index++ {
		var e raft.Log
		if err := n.folder.Log.Read(index, &e); err != nil {
			c.t.Fatal(err)
		}
		if bytes.Contains(e.Data, []byte(text)) {
			count++
		}
	}
	return count
}

func TestNoReadEntersTheLog(t *testing.T) {
	c := startCluster(t, 3)
	leader, follower := c.leader(), c.follower()
	c.eventually("level 3", func() bool { return follower.level() >= delegateLevel })

	t.Run("the leader reads for a follower that is behind", func(t *testing.T) {
		defer follower.machine.Hold()() // stops its applies
		value := strings.Repeat("0123456789", 100_000)
		c.mustWrite(leader, "SET", "k", value)
		reply, err := follower.Read([]byte("before"), request("MGET", "k", "only read"))
		if want := fmt.Sprintf("before*2\r\n$%d\r\n%s\r\n$-1\r\n", len(value), value); err != nil || string(reply.RESP) != want {
			t.Errorf("got %d bytes and %v", len(reply.RESP), err)
		}
		if reply.Index <= follower.store.Applied() {
			t.Errorf("the reply is as of entry %d", reply.Index)
		}
	})
	for _, n := range []*Node{leader, follower} {
		t.Run("a deadline has passed at "+n.Status().Role, func(t *testing.T) {
			l := leader.router.current().leadership
			deadline := leader.Now().Add(300 * time.Millisecond)
			c.mustWrite(n, "SET", "brief", "v", "PXAT", fmt.Sprint(deadline.UnixMilli()))
			l.Proposing <- struct{}{} // no tick comes
			c.eventually("the deadline", func() bool { return n.Now().After(deadline) })
			replies := make(chan string, 1)
			go func() {
				reply, err := n.Read(nil, request("EXISTS", "brief", "only read"))
				replies <- fmt.Sprint(string(reply.RESP), err)
			}()
			c.eventually("the read waits, or has ended", func() bool { return leader.router.current().writes.Len()+len(replies) > 0 })
			if len(replies) > 0 && n.store.Clock() < deadline.UnixMilli() {
				t.Error("the read did not wait for the log's clock")
			}
			<-l.Proposing
			if got := <-replies; got != ":0\r\n<nil>" {
				t.Errorf("got %q", got)
			}
		})
	}
	if count := c.timesLogged(leader, "only read"); count > 0 {
		t.Errorf("%d entries hold a read", count)
	}
}

func TestReadsEndWhileDeadlinesPassWithoutPause(t *testing.T) {
	c := startCluster(t, 3)
	const keys = 20_000 // one for each millisecond
	req, first := request("SET", "lasting", "v"), c.leader().Now().UnixMilli()
	for i := range int64(keys) {
		req.Ops = append(req.Ops, request("SET", fmt.Sprint(i), "v", "PXAT", fmt.Sprint(first+i)).Ops...)
		if i%500 == 499 {
			if _, err := c.leader().Write(req); err != nil {
				t.Fatal(err)
			}
			req.Ops = nil
		}
	}
	for _, n := range c.nodes {
		for range 5 {
			before := c.leader().store.Applied()
			gone := n.Now().UnixMilli() - first - 50 // the nodes' clocks differ a little
			var left int64
			if _, err := fmt.Sscanf(c.mustRead(n, "DBSIZE"), ":%d", &left); err != nil || left > 1+max(keys-gone, 0) {
				t.Errorf("%d keys after %d ms, from entry %d on: %v", left, gone, before, err)
			}
		}
	}
	if count := c.timesLogged(c.leader(), "DBSIZE"); count > 0 {
		t.Errorf("%d entries hold a read", count)
	}
}

func TestBelowLevel3AFollowerWaitsToCatchUp(t *testing.T) {
	c := startCluster(t, 3, func(cfg *Config) { cfg.MaxLevel = 2 })
	leader, follower := c.leader(), c.follower()
	release := follower.machine.Hold()
	c.mustWrite(leader, "SET", "k", "new")
	at := moment{index: leader.store.Applied()}
	_, err := follower.readAt(nil, request("GET", "k"), at, catchUpWait, true)
	time.AfterFunc(3*catchUpWait, release)
	if !errors.Is(err, batch.ErrLoading) {
		t.Errorf("out of time, it got %v", err)
	}
	if got := c.mustRead(follower, "GET", "k"); got != "$3\r\nnew\r\n" || c.timesLogged(leader, "GET") > 0 {
		t.Errorf("got %q, or the read is in the log", got)
	}
}

func TestLeaderBuildsNoMoreForAFollowerThanItsMemoryAllows(t *testing.T) {
	c := startCluster(t, 1, func(cfg *Config) { cfg.MemoryLimit = 64 << 20 })
	leader := c.leader()
	c.mustWrite(leader, "SET", "k", strings.Repeat("v", 1<<20))
	mget := func(keys int) batch.Request { return request(strings.Fields("MGET" + strings.Repeat(" k", keys))...) }
	if reply, err := leader.readForFollower(mget(7)); err != nil || len(reply.RESP) < 7<<20 {
		t.Errorf("a reply that fits gave %d bytes and %v", len(reply.RESP), err)
	}
	if _, err := leader.readForFollower(mget(9)); !errors.Is(err, errNoRoom) {
		t.Errorf("a reply that only the follower has room for gave %v", err)
	}
	small := mget(1)
	small.MaxReply = 100
	if reply, err := leader.readForFollower(small); err != nil || batch.OutcomeOf(reply.RESP) != batch.TooLarge {
		t.Errorf("a reply over the follower's own limit gave %.40q and %v", reply.RESP, err)
	}
}
