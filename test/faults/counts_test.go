package faults

import (
	"fmt"
	"slices"
	"testing"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

// listenAt subscribes to what all nodes share, and to a channel and a pattern of the node's own.
func listenAt(t *testing.T, n *testcluster.Node) *raw.Conn {
	t.Helper()
	c := subscribeAt(t, n, "news")
	for _, command := range [][]string{{"SUBSCRIBE", n.ID}, {"PSUBSCRIBE", "ne*"}, {"PSUBSCRIBE", n.ID + "?"}, {"SSUBSCRIBE", "part"}} {
		c.Queue(command...)
		if reply, err := c.Exchange(1); err != nil || reply.Failed() {
			t.Fatalf("%v at %s: %s, %v", command, n.ID, reply, err)
		}
	}
	return c
}

// expectCounts asks a node, in every way, for the subscribers that listenAt has made at others.
func expectCounts(t *testing.T, at *testcluster.Node, listening []*testcluster.Node) {
	t.Helper()
	var channels []string
	for _, n := range listening {
		channels = append(channels, n.ID)
	}
	n, client := len(listening), at.Client()
	for _, c := range []struct {
		want    any
		command []any
	}{
		{2 * n, []any{"PUBLISH", "news", "x"}},
		{n, []any{"SPUBLISH", "part", "x"}},
		{0, []any{"SPUBLISH", "news", "x"}},
		{[]any{"news", n, "part", 0}, []any{"PUBSUB", "NUMSUB", "news", "part"}},
		{[]any{"news", 0, "part", n}, []any{"pubsub", "shardnumsub", "news", "part"}},
		{n + 1, []any{"PUBSUB", "NUMPAT"}},
		{append(channels, "news"), []any{"PUBSUB", "CHANNELS"}},
		{channels, []any{"PUBSUB", "CHANNELS", "n?"}},
		{"[part]", []any{"PUBSUB", "SHARDCHANNELS"}},
	} {
		want := fmt.Sprint(c.want)
		expect(t, client, want, c.command...)
		expect(t, client, want, slices.Concat([]any{"EVAL", "return redis.call(unpack(ARGV))", 0}, c.command)...)
		tx := client.TxPipeline()
		tx.Publish(ctx, "other", "x")
		queued := tx.Do(ctx, c.command...)
		if _, err := tx.Exec(ctx); err != nil || fmt.Sprint(queued.Val()) != want {
			t.Fatalf("in MULTI at %s: %v, want %s", at.ID, queued, want)
		}
	}
}

func TestSubscriberCountsAreTheWholeClustersThroughAFailover(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: steady})
	for _, n := range c.Nodes {
		listenAt(t, n)
	}
	for _, n := range c.Nodes {
		expectCounts(t, n, c.Nodes)
	}

	// These requests wait for the next leader, and so are among its first.
	old := c.Leader()
	old.Kill()
	left, first := c.Active(), make(chan error)
	requests := [][]any{{"4", "PUBLISH", "news", "x"}, {"[news 2]", "PUBSUB", "NUMSUB", "news"}, {"4", "EVAL", "return redis.call('publish', 'news', 'x')", 0}}
	for _, n := range left {
		for _, r := range requests {
			go func() { first <- answers(n.Client(), fmt.Sprint(r[0]), r[1:]...) }()
		}
	}
	for range len(left) * len(requests) {
		if err := <-first; err != nil {
			t.Error(err)
		}
	}
	for _, n := range left {
		expectCounts(t, n, left)
	}

	old.Start()
	c.AwaitReady()
	expectCounts(t, old, left)
	listenAt(t, old)
	lead(t, c, old)
	for _, n := range c.Nodes {
		expectCounts(t, n, c.Nodes)
	}
}

func TestSubscriberCountsFollowEachConfirmation(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: steady})
	for i := range 27 {
		at, asked, channel := c.Nodes[i%3], c.Nodes[i/3%3].Client(), fmt.Sprint("channel", i)
		conn := subscribeAt(t, at, channel)
		expect(t, asked, "["+channel+" 1]", "PUBSUB", "NUMSUB", channel)
		if i%2 == 0 {
			_ = conn.Close()
			eventually(t, "forgetting a client", func() error { return answers(asked, "[]", "PUBSUB", "CHANNELS") })
			continue
		}
		conn.Queue("UNSUBSCRIBE")
		if _, err := conn.Exchange(1); err != nil {
			t.Fatal(err)
		}
		expect(t, asked, "0", "PUBLISH", channel, "x")
	}

	for want, args := range map[string][]any{
		"ERR Wrong number of args calling Redis command from script": {"numpat", "x"},
		"ERR Unknown Redis command called from script":               {"nothing"},
	} {
		expect(t, c.Follower().Client(), want, append([]any{"EVAL", "return redis.pcall('pubsub', unpack(ARGV)).err", 0}, args...)...)
	}

	// The messages of an aborted transaction do not shift the counts of later ones.
	subscribeAt(t, c.Leader(), "heard")
	conn, err := raw.Dial(c.Follower().Addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for _, command := range [][]string{{"WATCH", "k"}, {"SET", "k", "v"}, {"MULTI"}, {"PUBLISH", "unheard", "x"}, {"EXEC"}, {"PUBLISH", "heard", "x"}} {
		conn.Queue(command...)
	}
	if reply, err := conn.Exchange(6); err != nil || reply.Text != "1" {
		t.Errorf("PUBLISH behind an aborted transaction: %s, %v", reply, err)
	}
}

func TestLeaderForgetsTheSubscribersOfANodeThatItCannotReach(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: steady})
	leader, follower := c.Leader(), c.Follower()
	subscribeAt(t, follower, "news")
	follower.Pause()
	eventually(t, "forgetting a node", func() error { return answers(leader.Client(), "0", "PUBLISH", "news", "x") })
	follower.Resume()
	expect(t, follower.Client(), "[news 1]", "PUBSUB", "NUMSUB", "news")
	expect(t, leader.Client(), "1", "PUBLISH", "news", "x")
}

func TestSubscriberCountsAreOneNodesBelowLevel3(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: slices.Concat(steady, []string{"--max-level", "2"})})
	for _, n := range c.Nodes {
		subscribeAt(t, n, "news")
	}
	for _, n := range c.Nodes {
		expect(t, n.Client(), "1", "PUBLISH", "news", "x")
		expect(t, n.Client(), "[news 1]", "PUBSUB", "NUMSUB", "news")
		expect(t, n.Client(), "ERR This Redis command is not allowed from script", "EVAL", "return redis.pcall('pubsub', 'numpat').err", 0)
	}
}
