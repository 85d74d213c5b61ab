package differential

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// TestCommandsInScriptsAreRedis sends the generator's commands through a script,
// so that each is run on the leader's fork and then applied from the log.
func TestCommandsInScriptsAreRedis(t *testing.T) {
	testcluster.Need(t, "redis-server")
	cluster := testcluster.Start(t, testcluster.Options{Nodes: 3, Args: []string{"--script-timeout", "1m"}})
	redis, hashkeep := dial(t, startRedis(t), 2), dial(t, cluster.Follower().Addr, 2)
	g := &generator{Rand: rand.New(rand.NewPCG(*seed, 0))}
	for history := []string(nil); len(history) < *commands/2; {
		// Redis 7.0 allows no blocking command in a script.
		plain := slices.DeleteFunc(g.pipeline(), func(args []string) bool {
			name := strings.ToUpper(args[0])
			return slices.Contains(args, "BLOCK") || strings.HasPrefix(name, "B") || slices.Contains([]string{"MULTI", "EXEC", "WATCH", "UNWATCH", "DISCARD"}, name)
		})
		wrapped := slices.Clone(plain)
		for i, args := range plain {
			if g.IntN(4) > 0 && !strings.EqualFold(args[0], "SELECT") {
				wrapped[i] = append([]string{"EVAL", "return redis.pcall(unpack(ARGV))", "0"}, args...)
			}
		}
		wants, gots := redis.send(wrapped), hashkeep.send(wrapped)
		for i, args := range plain {
			history = append(history, fmt.Sprintf("%.200s → %.200s", fmt.Sprintf("%q", wrapped[i]), wants[i]))
			if !same(args, wants[i], gots[i]) {
				t.Fatalf("seed %d, command %d: Hashkeep has %.2000s for the last of:\n%s",
					*seed, len(history), gots[i], strings.Join(history[max(len(history)-30, 0):], "\n"))
			}
		}
	}
	for _, args := range [][]string{
		{"EVAL", "return 1", "-1"}, {"EVAL", "return 1", "2", "k"}, {"EVAL", "return 1", "01"}, {"EVAL", "return 1"}, {"EVAL", "return +", "0"},
		{"EVALSHA", "x", "x"}, {"EVALSHA", strings.Repeat("x", 40), "x"}, {"SCRIPT", "LOAD", "return 1"}, {"SCRIPT", "LOAD"},
		{"SCRIPT", "EXISTS", "E0E1F9FABFC9D4800C877A703B823AC0578FF8DB", ""}, {"SCRIPT", "FLUSH", "x"}, {"SCRIPT", "KILL"}, {"SCRIPT", "x"},
		{"EVAL_RO", "return redis.call('del', 'k')", "0"}, {"EVAL_RO", "#!lua\nreturn 1", "0"}, {"EVAL", "redis.call('multi')", "0"},
		{"EVAL", "redis.call('select', 99)", "0"}, {"EVAL", "redis.call('select', 'x')", "0"}, {"EVAL", "redis.call('ping', 1, 2)", "0"},
	} {
		if want, got := redis.send([][]string{args})[0], hashkeep.send([][]string{args})[0]; want.String() != got.String() {
			t.Errorf("%q\n   Redis: %s\nHashkeep: %s", args, want, got)
		}
	}
	cluster.AwaitConverged()
}
