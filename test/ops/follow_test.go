package ops

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	tc "hashkeep/test/internal/testcluster"
)

func loneNode(t *testing.T, args ...string) *tc.Node {
	return tc.Start(t, tc.Options{Nodes: 1, Args: slices.Concat(patient, args)}).Nodes[0]
}

func TestFollowCopiesEveryKindOfChange(t *testing.T) {
	t.Parallel()
	source, n := startRedis(t, ""), loneNode(t)
	// The rights that the manual gives. Redis logs every command that they refuse.
	for _, line := range manualCommands(t, "What to know about `--follow`") {
		commands(t, source, strings.Join(line[3:], " ")+" &hashkeep-import; SET before 1")
	}
	f := startFollower(t, n, "redis://mover:PASSWORD@"+source.Options().Addr, "--json")

	for _, step := range []string{
		"SET text a; HSET hash f 1 g 2; SADD set a b; ZADD zset 0.1 a -inf b; RPUSH list a b a",
		"APPEND text b; HDEL hash f; SREM set a; ZINCRBY zset 0.2 a; LPOP list; LPUSH list z",
		"PEXPIREAT text 4102444800123; PEXPIREAT hash 4102444800124; PEXPIREAT list 4102444800125",
		"PERSIST hash; PEXPIREAT text 4102444800999; DEL before",
		"RENAME hash renamed; RENAME list set",
		"SELECT 7; SET text other; HSET only here 1; SELECT 15; SADD last 1",
		"MOVE zset 9; COPY renamed copied DB 7",
		"MULTI; DEL text; HSET text now hash; EXEC; EVAL return(redis.call('incr','count')) 0",
		"SETRANGE long 2500000 end",
		"PEXPIRE long 150",
		"SWAPDB 0 7",
		"SWAPDB 9 12; CONFIG RESETSTAT",
		"SELECT 7; FLUSHDB",
		"MULTI; CLIENT KILL USER mover; DEL only; SET unheard 1; EXEC",
		"MULTI; CLIENT KILL TYPE pubsub; DEL unheard; SELECT 3; SET unheard 2; EXEC",
		"FLUSHALL ASYNC; SET after flush",
	} {
		commands(t, source, step)
		awaitCopy(t, source, n, step)
	}
	for _, entry := range source.ACLLog(t.Context(), 100).Val() {
		t.Errorf("the follower tried %s", entry.Object)
	}

	// What is pending at the signal is copied too. The manual's way to stop the writers comes first.
	commands(t, source, "RPUSH pending a b; DEL after; CONFIG SET min-replicas-to-write 99")
	done := f.stop(os.Interrupt).succeeds(`"keys": 1`)
	check(t, difference(t.Context(), source, n))
	contains(t, done.stderr, "ran SWAPDB", "flushed", "Connecting again")
}

// churn changes a few keys of every type at random, until stop is called. It returns the number of rounds so far.
func churn(t *testing.T, source *redis.Client) (rounds func() int64, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var (
		count  atomic.Int64
		writer sync.WaitGroup
	)
	writer.Go(func() {
		random := rand.New(rand.NewPCG(3, 4))
		name := func() string { return fmt.Sprint("busy:", random.IntN(60)) }
		for tick := time.Tick(5 * time.Millisecond); ctx.Err() == nil; <-tick {
			pipe, v := source.Pipeline(), random.IntN(20)
			pipe.Incr(t.Context(), "rounds")
			pipe.LMove(t.Context(), "list:large", "list:large", "LEFT", "RIGHT")
			pipe.Select(t.Context(), random.IntN(3))
			choices := [][]any{
				{"SET", name(), v}, {"APPEND", name(), v}, {"HSET", name(), v, count.Load()}, {"SADD", name(), v}, {"ZINCRBY", name(), 0.1, v},
				{"LPUSH", name(), v}, {"RPOP", name()}, {"DEL", name()}, {"RENAME", name(), name()}, {"MOVE", name(), random.IntN(3)},
				{"PEXPIREAT", name(), distant + v}, {"PERSIST", name()}, {"PEXPIRE", name(), 1 + v},
			}
			for range 10 {
				pipe.Do(t.Context(), choices[random.IntN(len(choices))]...)
			}
			pipe.Select(t.Context(), 0)
			_, _ = pipe.Exec(t.Context()) // many meet another type, or no key
			count.Add(1)
		}
	})
	stop = func() { cancel(); writer.Wait() }
	t.Cleanup(stop)
	return count.Load, stop
}

func TestFollowOfABusyRedisOutlivesANode(t *testing.T) {
	t.Parallel()
	source, c := startRedis(t, ""), tc.Start(t, tc.Options{Args: patient})
	fill(t, source)
	fillCollections(t, source)
	rounds, stopWriters := churn(t, source)
	first := c.Leader()
	f := startFollower(t, first, urlOf(source))
	keepsUp := func(n *tc.Node) {
		t.Helper()
		want := rounds() + 50
		tc.Eventually(t, tc.Patience, "later writes", func() error {
			if got, _ := n.Client().Get(t.Context(), "rounds").Int64(); got < want {
				return fmt.Errorf("round %d has arrived, not %d", got, want)
			}
			return nil
		})
	}
	keepsUp(first)
	first.Kill()
	n := c.Leader(first)
	f.await("Connecting again")
	keepsUp(n)
	f.await(" s behind")

	stopWriters()
	f.stop(syscall.SIGTERM).succeeds("The copy is exact")
	check(t, difference(t.Context(), source, n))
}

func TestFollowFailsWithoutAnExactCopy(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]func(*testing.T, *redis.Client, *tc.Node, *follower){
		"writers go on": func(t *testing.T, source *redis.Client, _ *tc.Node, f *follower) {
			churn(t, source)
			f.stop(syscall.SIGTERM).failsAtLast("not exact", "still being written")
		},
		"what Hashkeep cannot hold": func(t *testing.T, source *redis.Client, n *tc.Node, f *follower) {
			commands(t, source, "DEL text; SELECT 20; SET far away")
			f.stop(syscall.SIGTERM).failsAtLast("not exact", "database 20")
			expect(t, n, "0", "EXISTS", "text")
		},
		"another writer at the cluster": func(t *testing.T, _ *redis.Client, n *tc.Node, f *follower) {
			commands(t, n.Client(), "LSET list 0 b; LSET list 1 a; PEXPIREAT text 4102444800123; HSET hash f w; SELECT 4; SET extra 1")
			f.stop(syscall.SIGTERM).failsAtLast("not exact", `"list"`, `"text"`, `"hash"`, `"extra" in database 4`)
			expect(t, n, "w", "HGET", "hash", "f")
		},
		"the source is gone": func(t *testing.T, source *redis.Client, n *tc.Node, f *follower) {
			source.ShutdownNoSave(t.Context())
			f.await("Connecting again")
			f.stop(syscall.SIGTERM).failsAtLast("not known to be exact", "cannot reach")
			expect(t, n, "3", "DBSIZE")
		},
		"a second signal": func(t *testing.T, source *redis.Client, _ *tc.Node, f *follower) {
			source.ShutdownNoSave(t.Context())
			check(t, f.cmd.Process.Signal(os.Interrupt))
			f.await("A second signal aborts")
			f.stop(os.Interrupt).failsAtLast("aborted", "not known to be exact")
		},
		"the cluster refuses a key": func(t *testing.T, source *redis.Client, _ *tc.Node, f *follower) {
			commands(t, source, "HSET large f "+strings.Repeat("x", 100<<10))
			f.wait().failsAtLast("not exact", `"large"`, "--max-request-bytes")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source, n := startRedis(t, "", "--databases", "32"), loneNode(t, "--max-request-bytes", "64KiB")
			commands(t, source, "SET text a; RPUSH list a b; HSET hash f v")
			test(t, source, n, startFollower(t, n, urlOf(source)))
		})
	}
}

func TestFollowDeletesTheClustersOwnKeysOnlyWhenForced(t *testing.T) {
	t.Parallel()
	// A Redis before 7.0 has no PEXPIRETIME, and hosted ones often hide MEMORY.
	source, n := startRedis(t, "", "--rename-command", "PEXPIRETIME", "", "--rename-command", "MEMORY", ""), loneNode(t)
	commands(t, source, "SET elsewhere 1; SELECT 2; SET moved 1 EX 1000")
	commands(t, n.Client(), "SET own 1; SELECT 2; SET apart 1")
	url := "valkey://" + source.Options().Addr + "/2"
	at(t, n, "import", url, "--into-db", "0", "--follow").failsAtLast("nothing was imported", `"own"`, "--force")
	at(t, n, "import", url, "--force").fails("--force is for --follow")
	expect(t, n, "[own]", "KEYS", "*")

	f := startFollower(t, n, url, "--into-db", "0", "--force")
	commands(t, source, "SET elsewhere 2; SELECT 2; SET later 1")
	f.stop(syscall.SIGTERM).succeeds("compared 2 keys")
	expect(t, n, "[<nil> <nil> 1 1]", "MGET", "own", "elsewhere", "moved", "later")
	contains(t, dump(t, n.Client())[`2/"apart"`], "string")
}

// Redis 7.0 has no field expiry, so a Hashkeep node is the source here.
func TestFollowCopiesFieldExpiries(t *testing.T) {
	t.Parallel()
	from, into := loneNode(t), loneNode(t)
	commands(t, from.Client(), "HSET h a 1 b 2 c 3; HPEXPIREAT h 4102444800123 FIELDS 1 a")
	at(t, from, "import", "redis://"+from.Addr, "--follow").fails("same cluster")
	f := startFollower(t, into, "redis://"+from.Addr)
	commands(t, from.Client(), "HPERSIST h FIELDS 1 a; HPEXPIREAT h 4102444800124 FIELDS 1 b; HPEXPIRE h 1 FIELDS 1 c")
	f.stop(syscall.SIGTERM).succeeds("The copy is exact")
	expect(t, into, "[-1 4102444800124 -2]", "HPEXPIRETIME", "h", "FIELDS", 3, "a", "b", "c")
}

func TestImportNamesWhatItCannotRead(t *testing.T) {
	t.Parallel()
	source, n := startRedis(t, "", "--appendonly", "yes"), loneNode(t)
	commands(t, source, "SET k v; SAVE; ACL SETUSER reader on >secret ~* +@read +@connection +info -client")
	at(t, n, "import", "redis://reader:secret@"+source.Options().Addr, "--follow").failsAtLast("CLIENT TRACKING", "NOPERM")
	expect(t, n, "0", "DBSIZE")
	at(t, n, "import", "absent.rdb").fails("no such file", "a running Redis")

	n.Kill() // a file is named without a cluster
	dir := source.ConfigGet(t.Context(), "dir").Val()["dir"]
	for path, kind := range map[string]string{
		"/appendonlydir": "Redis AOF folder", "/appendonlydir/appendonly.aof.1.incr.aof": "part of a Redis AOF",
	} {
		for _, verb := range []string{"import", "restore"} {
			at(t, n, verb, dir+path).fails(kind, "into a Redis", "hashkeep import redis://")
		}
	}
	piped(t, readFile(t, dir+"/dump.rdb"), "import", "-", "--addr", n.Addr).fails("not standard input")
	at(t, n, "import", writeFile(t, "anything else")).fails("hashkeep restore")
}
