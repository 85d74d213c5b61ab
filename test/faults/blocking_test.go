package faults

import (
	"fmt"
	"strconv"
	"sync"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

func awaitBlocked(t *testing.T, n *testcluster.Node, want uint64) {
	t.Helper()
	eventually(t, "blocked clients at "+n.ID, func() error {
		if got := n.Number("blocked_clients"); got != want {
			return fmt.Errorf("there are %d, want %d", got, want)
		}
		return nil
	})
}

// blockAt returns a connection once it is blocked in a command.
func blockAt(t *testing.T, n *testcluster.Node, args ...string) *raw.Conn {
	t.Helper()
	before := n.Number("blocked_clients")
	conn, err := raw.Dial(n.Addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	if conn.Queue(args...); conn.Flush() != nil {
		t.Fatal("cannot send the command")
	}
	awaitBlocked(t, n, before+1)
	return conn
}

func blockedReply(t *testing.T, conn *raw.Conn) raw.Reply {
	t.Helper()
	if err := conn.SetDeadline(time.Now().Add(testcluster.Patience)); err != nil {
		t.Fatal(err)
	}
	reply, err := conn.Receive()
	if err != nil {
		t.Fatal(err)
	}
	return reply
}

func poppedJob(t *testing.T, conn *raw.Conn) int {
	t.Helper()
	reply := blockedReply(t, conn)
	if len(reply.Elements) != 2 {
		t.Fatalf("got %s", reply)
	}
	job, _ := strconv.Atoi(reply.Elements[1].Text)
	return job
}

func TestWaitersOutliveTheLeaderAndKeepTheirOrder(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	leader := c.Leader()
	survivors := c.Active(leader)
	waiters := map[*testcluster.Node][]*raw.Conn{}
	for range 4 {
		for _, n := range survivors {
			waiters[n] = append(waiters[n], blockAt(t, n, "BLPOP", "jobs", "0"))
		}
	}
	leader.Kill()
	for job := range 8 {
		if err := survivors[job%2].Client().RPush(ctx, "jobs", job).Err(); err != nil {
			t.Fatal(err)
		}
	}
	seen := map[int]bool{}
	for n, conns := range waiters {
		last := -1
		for _, conn := range conns {
			job := poppedJob(t, conn)
			if job <= last || seen[job] {
				t.Errorf("at %s, job %d came after %d; seen: %v", n.ID, job, last, seen)
			}
			last, seen[job] = job, true
		}
	}
	expect(t, survivors[0].Client(), "0", "LLEN", "jobs")
}

func TestEachJobIsPoppedOnceThroughKills(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient, Proxied: true})
	leader := c.Leader()
	survivors := c.Active(leader)
	const jobs = 300
	popped := make(chan string, 2*jobs)
	var workers sync.WaitGroup
	for i := range 6 {
		conn := blockAt(t, survivors[i%2], "BRPOP", "jobs", "0")
		_ = conn.SetDeadline(time.Now().Add(2 * testcluster.Patience))
		workers.Go(func() {
			for {
				reply, err := conn.Receive()
				if err != nil || len(reply.Elements) != 2 {
					t.Errorf("a worker got %s, %v", reply, err)
					return
				}
				if reply.Elements[1].Text == "stop" {
					return
				}
				popped <- reply.Elements[1].Text
				conn.Queue("BRPOP", "jobs", "0")
				_ = conn.Flush() // Receive reports a broken connection.
			}
		})
	}
	defer workers.Wait()
	for job := range jobs {
		if job == jobs/2 {
			// The workers' pops are applied, and their replies die with the leader.
			holdReplies(t, c, leader)
			expect(t, leader.Client(), "OK", "EVAL", "redis.call('LPUSH', KEYS[1], ARGV[1]) return 'OK'", 1, "jobs", job)
			eventually(t, "a pop", func() error { return answers(leader.Client(), "0", "LLEN", "jobs") })
			leader.Kill()
		} else if err := survivors[job%2].Client().LPush(ctx, "jobs", job).Err(); err != nil {
			t.Error(err)
		}
		if job == jobs/2-1 {
			awaitBlocked(t, survivors[0], 3)
			awaitBlocked(t, survivors[1], 3)
		}
	}
	if err := survivors[0].Client().LPush(ctx, "jobs", "stop", "stop", "stop", "stop", "stop", "stop").Err(); err != nil {
		t.Error(err)
	}
	workers.Wait()
	close(popped)
	times := map[string]int{}
	for job := range popped {
		times[job]++
	}
	for job := range jobs {
		if n := times[strconv.Itoa(job)]; n != 1 {
			t.Errorf("job %d was popped %d times", job, n)
		}
	}
}

func TestAPopInFlightOutlivesTheRequestTimeout(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: []string{"--request-timeout", "1s", "--heartbeat-timeout", "1s"}, Proxied: true})
	leader, follower := c.Leader(), c.Follower()
	inFlight, idle := blockAt(t, follower, "BLPOP", "jobs", "0"), blockAt(t, follower, "BLPOP", "later", "0")
	holdReplies(t, c, leader)
	expect(t, leader.Client(), "1", "RPUSH", "jobs", 7)
	eventually(t, "the pop", func() error { return answers(leader.Client(), "0", "LLEN", "jobs") })
	for _, n := range c.Active(follower) {
		n.Kill()
	}
	for range 2 { // Each takes a request timeout.
		if err := follower.Client().Do(ctx, "BLPOP", "new", 0).Err(); !refused(err) {
			t.Fatalf("a new command without a quorum got %v", err)
		}
	}
	c.Net.Heal()
	for _, n := range c.Nodes {
		if n != follower {
			n.Start()
		}
	}
	if job := poppedJob(t, inFlight); job != 7 {
		t.Errorf("got job %d", job)
	}
	c.AwaitReady()
	expect(t, c.Leader().Client(), "1", "RPUSH", "later", 8)
	if job := poppedJob(t, idle); job != 8 {
		t.Errorf("got job %d", job)
	}
}

func TestAStopEndsTheWaits(t *testing.T) {
	t.Parallel()
	node := testcluster.Start(t, testcluster.Options{Nodes: 1}).Nodes[0]
	waiter := blockAt(t, node, "BLPOP", "jobs", "0")
	if status := node.Terminate(); status != 0 {
		t.Errorf("exit status %d", status)
	}
	if reply := blockedReply(t, waiter); !reply.HasCode("CLUSTERDOWN") {
		t.Errorf("got %s", reply)
	}
}
