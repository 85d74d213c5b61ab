package cluster

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/forward"
	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
)

func TestWaitingBatchesShareOneEntry(t *testing.T) {
	c := startCluster(t, 1)
	n := c.leader()
	way := n.router.current()
	before := n.store.Applied()
	way.leadership.Proposing <- struct{}{}
	const writers = 20
	var wg sync.WaitGroup
	for range writers {
		wg.Go(func() {
			if _, err := n.Write(request("INCR", "k")); err != nil {
				t.Error(err)
			}
		})
	}
	c.eventually("all are queued", func() bool { return way.writes.Len() == writers })
	<-way.leadership.Proposing
	wg.Wait()
	if entries, got := n.store.Applied()-before, c.mustRead(n, "GET", "k"); entries != 1 || got != "$2\r\n20\r\n" {
		t.Fatalf("%d entries, count %q", entries, got)
	}
}

func TestWriteThatWasNeverProposedCertainlyDidNotHappen(t *testing.T) {
	c := startCluster(t, 1)
	n := c.leader()
	r := n.router.current().leadership
	r.Proposing <- struct{}{}
	if _, err := n.write(attempt.NewWait(20*time.Millisecond), request("INCR", "k"), nil); !errors.Is(err, batch.ErrNoQuorum) {
		t.Fatalf("got %v", err)
	}
	<-r.Proposing
	if got := c.mustWrite(n, "INCR", "k"); got != ":1\r\n" {
		t.Fatalf("the withdrawn write ran: %q", got)
	}
}

func TestForwarding(t *testing.T) {
	c := startCluster(t, 3)
	leader, follower := c.leader(), c.follower()
	t.Run("a reply longer than a frame arrives whole", func(t *testing.T) {
		value := strings.Repeat("0123456789", forward.FrameBytes/4)
		c.mustWrite(follower, "SET", "big", value)
		if got := c.mustWrite(follower, "GETDEL", "big"); got != fmt.Sprintf("$%d\r\n%s\r\n", len(value), value) {
			t.Errorf("got %d bytes", len(got))
		}
	})
	t.Run("a write that the leader holds has an unknown outcome", func(t *testing.T) {
		r := leader.router.current().leadership
		r.Proposing <- struct{}{}
		_, err := follower.write(attempt.NewWait(500*time.Millisecond), request("INCR", "late"), nil)
		<-r.Proposing
		if !errors.Is(err, batch.ErrUnknown) {
			t.Errorf("got %v", err)
		}
	})
}

func TestUnknownEntryVersionStopsTheNode(t *testing.T) {
	c := startCluster(t, 1)
	n := c.leader()
	before := n.store.Applied()
	go n.raft.Propose([]byte("\x7fnot an entry"))
	select {
	case err := <-n.Failed():
		if !strings.Contains(err.Error(), n.cfg.Dir) || n.store.Applied() != before {
			t.Fatalf("applied %d of %d, %v", n.store.Applied(), before, err)
		}
	case <-time.After(testWait):
		t.Fatal("the node went on")
	}
}

func TestFloorIsTheLowestNumberStillWaitedFor(t *testing.T) {
	var s sequence
	expect := func(wantSeq, wantFloor uint64) {
		t.Helper()
		if seq, floor := s.begin(); seq != wantSeq || floor != wantFloor {
			t.Fatalf("got %d with floor %d, want %d with %d", seq, floor, wantSeq, wantFloor)
		}
	}
	expect(1, 1)
	expect(2, 1)
	s.end(2)
	expect(3, 1)
	s.end(1)
	expect(4, 3)
	s.end(3)
	s.end(4)
	expect(5, 5)
}

func TestNodeRemovedWhileCatchingUpDoesNotJoinAgain(t *testing.T) {
	c := startCluster(t, 1)
	leader := c.leader()
	r := leader.router.current().leadership
	r.Changes.Turn <- struct{}{} // holds the join back
	joiner := c.join("late")
	c.eventually("it has started Raft", func() bool { return joiner.raft.Started() })
	defer joiner.machine.Hold()() // so that it never catches up
	<-r.Changes.Turn
	c.eventually("it knows that it is a member", func() bool { return joiner.folder.Identity().MemberAt > 0 })
	if err := leader.RemoveMember("late"); err != nil {
		t.Fatal(err)
	}
	select {
	case err := <-joiner.Failed():
		if !errors.Is(err, ErrRemoved) || len(leader.raft.Members()) != 1 {
			t.Fatalf("%v, with members %v", err, leader.raft.Members())
		}
	case <-time.After(testWait):
		t.Fatalf("it went on, with members %v", leader.raft.Members())
	}
}

func TestSnapshotThatWasSavedButNotLoadedIsNotHeld(t *testing.T) {
	n := startCluster(t, 1).leader()
	sink, err := n.folder.Snapshots.Create(raft.SnapshotVersionMax, 500, 9, raft.Configuration{}, 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	if err := sink.Close(); err != nil {
		t.Fatal(err)
	}
	if (local{n}).Holds(500, 9) {
		t.Fatal("the leader would be told to go on from a state that this node lacks")
	}
}

func TestWipedFounderHealsAfterTheOtherFoundersHaveLeft(t *testing.T) {
	c := startCluster(t, 1)
	c.nodes = append(c.nodes, c.join("a"), c.join("b"))
	c.eventually("three voters", func() bool { return c.leader().machine.Members().Servers.VoterCount() == 3 })
	c.mustWrite(c.leader(), "SET", "k", "v")
	old := c.follower()
	old.stop()
	self := admin.Peer{ID: old.cfg.ID, Addr: old.cfg.Advertise}
	founders := []admin.Peer{self, {ID: "gone1", Addr: c.spareAddr()}, {ID: "gone2", Addr: c.spareAddr()}}
	wiped := c.open(Config{ID: self.ID, Dir: t.TempDir(), Listener: c.listen(self.Addr), Peers: founders})
	c.eventually("it has caught up", func() bool { return wiped.Ready() == nil })
	if got := c.mustRead(wiped, "GET", "k"); got != "$1\r\nv\r\n" {
		t.Fatalf("read %q", got)
	}
}
