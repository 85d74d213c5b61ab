package forward

import (
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"os"
	"testing"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/internal/batch"
	"hashkeep/transport"
)

// Long, so that a busy machine ends no link.
const timing, testWait = Timing(10 * time.Second), 30 * time.Second

func listen(t *testing.T, id string) (*transport.Network, string) {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	n, err := transport.Listen(transport.Config{
		ID: id, Cluster: "c", Listener: ln, Heartbeat: time.Duration(timing), Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Close)
	return n, ln.Addr().String()
}

// connect sends q's attempts to a leader that gives them to admit.
func connect(t *testing.T, q *attempt.Queue, admit func(*transport.Conn, *attempt.Attempt)) {
	t.Helper()
	leader, addr := listen(t, "leader")
	leader.Handle(transport.Forward, func(c *transport.Conn) {
		Serve(c, timing, new(attempt.Patience), func(a *attempt.Attempt) { admit(c, a) })
	})
	follower, _ := listen(t, "follower")
	dial := func() (*transport.Conn, error) { return follower.Dial("leader", addr, transport.Forward) }
	go Sender{Queue: q, Dial: dial, Timing: timing, Shut: func(bool) {}}.Run(t.Context().Done())
}

func write(q *attempt.Queue, ops []byte) attempt.Outcome {
	return attempt.NewWait(testWait).Try(q, nil, true, &batch.Batch{Request: batch.Request{Ops: ops}})
}

func TestLongReplyArrivesWholeAndABrokenLinkLeavesTheOutcomeOpen(t *testing.T) {
	q := attempt.NewQueue()
	connect(t, q, func(c *transport.Conn, a *attempt.Attempt) {
		if len(a.Batch.Ops) == 0 {
			c.Close()
			return
		}
		a.Finish(attempt.Outcome{Term: 3, Index: 9, RESP: a.Batch.Ops})
	})
	if o := write(q, nil); o.Status != attempt.Unknown {
		t.Errorf("status %d on a broken link", o.Status)
	}
	ops := bytes.Repeat([]byte("0123456789"), FrameBytes/4)
	if o := write(q, ops); o.Status != attempt.Done || o.Term != 3 || o.Index != 9 || !bytes.Equal(o.RESP, ops) {
		t.Errorf("status %d at %d/%d, with %d bytes", o.Status, o.Term, o.Index, len(o.RESP))
	}
}

func TestWaitingReadsShareOneRequest(t *testing.T) {
	q, indexes := attempt.NewQueue(), make(chan uint64, 3)
	for range cap(indexes) {
		q.Push(&attempt.Attempt{Finish: func(o attempt.Outcome) { indexes <- o.Index }})
	}
	var requests uint64
	connect(t, q, func(_ *transport.Conn, a *attempt.Attempt) {
		requests++
		a.Finish(attempt.Outcome{Index: requests})
	})
	for range cap(indexes) {
		select {
		case index := <-indexes:
			if index != 1 {
				t.Errorf("a read was answered by request %d", index)
			}
		case <-time.After(testWait):
			t.Fatal("a read was not answered")
		}
	}
}

func TestOnlyAClosedPortCountsAsShut(t *testing.T) {
	leader, addr := listen(t, "leader")
	leader.Handle(transport.Forward, func(c *transport.Conn) { Serve(c, timing, new(attempt.Patience), func(*attempt.Attempt) {}) })
	follower, _ := listen(t, "follower")
	dials := 0
	dial := func() (*transport.Conn, error) {
		if dials++; dials == 1 {
			return nil, fmt.Errorf("greeting: %w", os.ErrDeadlineExceeded)
		}
		return follower.Dial("leader", addr, transport.Forward)
	}
	reports := make(chan bool)
	shut := func(shut bool) {
		select {
		case reports <- shut:
		case <-t.Context().Done():
		}
	}
	go Sender{Queue: attempt.NewQueue(), Dial: dial, Timing: timing, Shut: shut}.Run(t.Context().Done())
	expect := func(when string, want bool) {
		t.Helper()
		select {
		case got := <-reports:
			if got != want {
				t.Fatalf("%s: shut is %v", when, got)
			}
		case <-time.After(testWait):
			t.Fatalf("%s: no report", when)
		}
	}
	expect("after a timeout", false)
	expect("once linked", false)
	leader.Close()
	expect("once the link has closed", true)
	expect("once a dial is refused", true)
}
