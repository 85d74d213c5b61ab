package faults

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
)

// migrateJobs does what the script of Laravel's queue does with the jobs that are due.
const migrateJobs = `local due = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1])
	if #due > 0 then
		redis.call('ZREMRANGEBYRANK', KEYS[1], 0, #due - 1)
		for first = 1, #due, 100 do
			local last = math.min(first + 99, #due)
			redis.call('RPUSH', KEYS[2], unpack(due, first, last))
			for _ = first, last do redis.call('RPUSH', KEYS[3], 1) end
		end
	end
	return due`

var queueKeys = []string{"delayed", "jobs", "notify"}

// delayJobs adds so many jobs that are due at 1, and one that is not.
func delayJobs(t *testing.T, client *redis.Client, count, size int) {
	t.Helper()
	jobs := []redis.Z{{Score: 2, Member: "later"}}
	for i := range count {
		jobs = append(jobs, redis.Z{Score: 1, Member: fmt.Sprintf("%0*d", size, i)})
	}
	for some := range slices.Chunk(jobs, 2<<20/size) {
		if err := client.ZAdd(ctx, "delayed", some...).Err(); err != nil {
			t.Fatal(err)
		}
	}
}

// Time is left out, since a busy machine can take any amount of it.
func TestABacklogDrains(t *testing.T) {
	c := testcluster.Start(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: append([]string{"--memory-limit", "4Gi", "--script-timeout", "1m"}, steady...)})
	client := c.Follower().Client()
	for _, jobs := range [][2]int{{4000, 8 << 10}, {100_000, 100}, {100_000, 1 << 10}} {
		count, size := jobs[0], jobs[1]
		expect(t, client, "OK", "FLUSHALL")
		delayJobs(t, client, count, size)
		began := time.Now()
		if moved, err := client.Eval(ctx, migrateJobs, queueKeys, 1).StringSlice(); err != nil || len(moved) != count {
			t.Fatalf("%d jobs of %d bytes: moved %d: %v", count, size, len(moved), err)
		}
		t.Logf("%d jobs of %d bytes: %v", count, size, time.Since(began))
		expect(t, client, "1", "ZCARD", "delayed")
		expect(t, client, fmt.Sprint(count), "LLEN", "jobs")
		expect(t, client, fmt.Sprintf("%0*d", size, count-1), "LINDEX", "jobs", -1)
	}
	c.AwaitConverged()
}

func TestStagedEffectsApplyOnceThroughAFailover(t *testing.T) {
	t.Parallel()
	const script = `local s = string.rep('x', 2^20)
		for i = 1, 40 do redis.call('RPUSH', 'l', s) end
		return redis.call('INCR', 'runs')`
	c := testcluster.Start(t, testcluster.Options{Binary: testcluster.Faulty(t), Args: append([]string{"--script-timeout", "1m"}, steady...)})
	leader, home := c.Leader(), c.Follower()
	before, reply := leader.Number("raft_applied_index"), make(chan error, 1)
	go func() { reply <- answers(home.Client(), "1", "EVAL", script, 0) }()
	eventually(t, "some pieces", func() error {
		if n := home.Client().LLen(ctx, "l").Val(); n%40 != 0 {
			t.Errorf("a reader saw %d items", n)
		}
		if leader.Number("raft_applied_index") < before+3 {
			return fmt.Errorf("none after entry %d", before)
		}
		return nil
	})
	leader.Kill()
	if err := <-reply; err != nil {
		t.Fatal(err)
	}
	expect(t, home.Client(), "40", "LLEN", "l")
	leader.Start()
	c.AwaitReady()
	c.AwaitConverged()
}

func TestWritesOutwaitAScriptThatIsWithinItsBudget(t *testing.T) {
	t.Parallel()
	const script = `redis.log(redis.LOG_WARNING, 'spinning') while os.clock() < 6 do end return 1`
	c := testcluster.Start(t, testcluster.Options{Args: []string{"--script-timeout", "30s", "--request-timeout", "3s", "--heartbeat-timeout", "1s"}})
	leader := c.Leader()
	term := leader.Number("raft_term")
	var clients sync.WaitGroup
	ask := func(n *testcluster.Node, want string, args ...any) {
		clients.Go(func() {
			if err := answers(n.Client(), want, args...); err != nil {
				t.Errorf("at %s: %v", n.ID, err)
			}
		})
	}
	ask(c.Follower(), "1", "EVAL", script, 0)
	awaitLog(t, leader, "spinning")
	for _, n := range c.Nodes {
		ask(n, "OK", "SET", "k", 1)
		ask(n, "2", "EVAL", "return 2", 0)
		ask(n, "1", "SETRANGE", n.ID, 0, "x")
	}
	if clients.Wait(); leader.Number("raft_term") != term {
		t.Error("the leader was deposed")
	}
}

func TestCostlyRequestsRunOnceOrNotAtAll(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: append([]string{"--script-memory", "64Mi"}, steady...)})
	client, value := c.Follower().Client(), strings.Repeat("x", 1<<20)
	_, err := client.TxPipelined(ctx, func(tx redis.Pipeliner) error {
		tx.SetRange(ctx, "k", 536_000_000, "x")
		return tx.Append(ctx, "k", "x").Err()
	})
	if !strings.Contains(fmt.Sprint(err), "--script-memory") {
		t.Errorf("got %v", err)
	}
	expect(t, client, "0", "EXISTS", "k")
	awaitLog(t, c.Leader(), "--script-memory")

	expect(t, client, "OK", "SET", "big", value)
	replies, err := client.Pipelined(ctx, func(pipe redis.Pipeliner) error {
		for range 20 {
			pipe.Incr(ctx, "n")
			pipe.Get(ctx, "big")
		}
		return nil
	})
	for i := 0; err == nil && i < len(replies); i += 2 {
		if n := replies[i].(*redis.IntCmd).Val(); n != int64(i/2+1) || replies[i+1].(*redis.StringCmd).Val() != value {
			t.Errorf("pair %d has the count %d, or another value", i/2, n)
		}
	}
	if err != nil {
		t.Fatal(err)
	}

	job, popped := strings.Repeat(value, 16), make(chan *redis.StringSliceCmd, 1)
	go func() { popped <- client.BLPop(ctx, 0, "q") }()
	expect(t, c.Leader().Client(), "1", "RPUSH", "q", job)
	if got := <-popped; got.Err() != nil || got.Val()[1] != job {
		t.Errorf("a blocked pop of 16 MiB failed: %v", got.Err())
	}
	expect(t, client, "20", "GET", "n")
	c.AwaitConverged()
}
