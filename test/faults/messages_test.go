package faults

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

// subscribeAt returns a bare connection, which unlike a library's never subscribes again.
func subscribeAt(t *testing.T, n *testcluster.Node, channel string) *raw.Conn {
	t.Helper()
	c, err := raw.Dial(n.Addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	c.Queue("SUBSCRIBE", channel)
	if reply, err := c.Exchange(1); err != nil || reply.Failed() {
		t.Fatalf("SUBSCRIBE at %s: %s, %v", n.ID, reply, err)
	}
	return c
}

// messagesUntil returns the payloads before last.
func messagesUntil(t *testing.T, c *raw.Conn, last string) (payloads []string) {
	t.Helper()
	_ = c.SetDeadline(time.Now().Add(testcluster.Patience))
	for {
		m, err := c.Receive()
		if err != nil || len(m.Elements) != 3 {
			t.Fatalf("after %d messages: %s, %v", len(payloads), m, err)
		}
		if m.Elements[2].Text == last {
			return payloads
		}
		payloads = append(payloads, m.Elements[2].Text)
	}
}

// publishNumber sends "name number", in turn alone, in a transaction and from a script.
func publishNumber(n *testcluster.Node, name string, number int64) error {
	client, payload := n.Client(), fmt.Sprint(name, " ", number)
	switch number % 3 {
	case 0:
		return answers(client, "2", "PUBLISH", "news", payload)
	case 1:
		tx := client.TxPipeline()
		count := tx.Publish(ctx, "news", payload)
		if _, err := tx.Exec(ctx); err != nil || count.Val() != 2 {
			return fmt.Errorf("in MULTI: %v", count)
		}
		return nil
	}
	return client.Eval(ctx, "return redis.call('publish', 'news', ARGV[1])", nil, payload).Err()
}

func TestSubscribersSeeOneOrderThroughALeadersKill(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient, Proxied: true})
	leader := c.Leader()
	survivors := c.Active(leader)
	expect(t, leader.Client(), "0", "PUBLISH", "news", "too early")
	subscribers := []*raw.Conn{subscribeAt(t, survivors[0], "news"), subscribeAt(t, survivors[1], "news")}

	var sent [6]atomic.Int64
	var stop atomic.Bool
	var publishers sync.WaitGroup
	defer func() { stop.Store(true); publishers.Wait() }()
	for p := range sent {
		publishers.Go(func() {
			for ; !stop.Load(); sent[p].Add(1) {
				if err := publishNumber(survivors[p%2], strconv.Itoa(p), sent[p].Load()); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	awaitProgress := func() {
		for p := range sent {
			goal := sent[p].Load() + 6
			eventually(t, "the publishers go on", func() error {
				if sent[p].Load() < goal && !t.Failed() {
					return fmt.Errorf("publisher %d stands still", p)
				}
				return nil
			})
		}
	}
	awaitProgress()
	holdReplies(t, c, leader)
	leader.Kill()
	awaitProgress()
	stop.Store(true)
	publishers.Wait()

	// What the old leader replays and catches up with is not news.
	c.Net.Heal()
	leader.Start()
	late := subscribeAt(t, leader, "news")
	expect(t, leader.Client(), "3", "PUBLISH", "news", "end")
	if old := messagesUntil(t, late, "end"); len(old) > 0 {
		t.Errorf("a new subscriber got %d old messages", len(old))
	}

	order := messagesUntil(t, subscribers[0], "end")
	if !slices.Equal(order, messagesUntil(t, subscribers[1], "end")) {
		t.Error("the subscribers saw different orders")
	}
	var next [len(sent)]int64
	for _, payload := range order {
		name, _, _ := strings.Cut(payload, " ")
		p, _ := strconv.Atoi(name)
		if want := fmt.Sprint(p, " ", next[p]); payload != want {
			t.Fatalf("got %q where %q was due", payload, want)
		}
		next[p]++
	}
	for p := range sent {
		if next[p] != sent[p].Load() {
			t.Errorf("publisher %d sent %d messages, and %d came", p, sent[p].Load(), next[p])
		}
	}
	c.AwaitConverged()
}

func TestWaitCountsOnlyNodesThatHaveTheWrite(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: steady})
	leader, follower := c.Leader(), c.Follower()
	for _, n := range []*testcluster.Node{leader, follower} {
		client := n.Client().Conn()
		expect(t, client, "OK", "SET", "k", "1")
		expect(t, client, "2", "WAIT", 2, 0)
		expect(t, client, "[1 2]", "WAITAOF", 1, 2, 0)
	}
	c.Active(leader, follower)[0].Kill()
	for _, n := range []*testcluster.Node{leader, follower} {
		client := n.Client().Conn()
		expect(t, client, "OK", "SET", "k", "2")
		expect(t, client, "1", "WAIT", 0, 0)
		expect(t, client, "1", "WAIT", 2, 100)
		expect(t, client, "[1 1]", "WAITAOF", 1, 1, 0)
	}
}
