package ops

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"hashkeep/internal/keyslot"
	tc "hashkeep/test/internal/testcluster"
)

// redisCluster is a real Redis Cluster, whose first three nodes begin as its masters.
type redisCluster struct {
	t      *testing.T
	nodes  []*redis.Client
	client *redis.ClusterClient
}

// startRedisCluster adds spare nodes, which have no slots.
func startRedisCluster(t *testing.T, spare int) *redisCluster {
	c, ctx := &redisCluster{t: t}, t.Context()
	var buses []string
	for i := range 3 + spare {
		_, bus, _ := net.SplitHostPort(tc.FreeAddr(t))
		node := startRedis(t, "", "--cluster-enabled", "yes", "--cluster-port", bus, "--repl-diskless-sync-delay", "0", "--cluster-allow-replica-migration", "no")
		check(t, node.Do(ctx, "CLUSTER", "SET-CONFIG-EPOCH", i+1).Err())
		if i < 3 {
			check(t, node.Do(ctx, "CLUSTER", "ADDSLOTSRANGE", i*keyslot.Count/3, (i+1)*keyslot.Count/3-1).Err())
		}
		for j, other := range c.nodes {
			check(t, node.Do(ctx, "CLUSTER", "MEET", "127.0.0.1", portOf(other), buses[j]).Err())
		}
		c.nodes, buses = append(c.nodes, node), append(buses, bus)
	}
	tc.Eventually(t, tc.Patience, "a Redis Cluster", func() error {
		for _, node := range c.nodes {
			info, members := node.ClusterInfo(ctx).Val(), node.ClusterNodes(ctx).Val()
			if !strings.Contains(info, "cluster_state:ok") || strings.Count(members, "master") != len(c.nodes) {
				return errors.New(info + members)
			}
		}
		return nil
	})
	c.client = redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{c.nodes[0].Options().Addr}, ReadTimeout: tc.Patience})
	t.Cleanup(func() { _ = c.client.Close() })
	return c
}

func portOf(server *redis.Client) string {
	_, port, _ := net.SplitHostPort(server.Options().Addr)
	return port
}

func (c *redisCluster) id(node int) string {
	return c.nodes[node].ClusterMyID(c.t.Context()).Val()
}

// beginMove opens the slot of a hash tag, and moves so many of its keys.
func (c *redisCluster) beginMove(tag string, from, to, keys int) {
	c.t.Helper()
	ctx, slot := c.t.Context(), keyslot.Of([]byte(tag))
	check(c.t, c.nodes[to].Do(ctx, "CLUSTER", "SETSLOT", slot, "IMPORTING", c.id(from)).Err())
	check(c.t, c.nodes[from].Do(ctx, "CLUSTER", "SETSLOT", slot, "MIGRATING", c.id(to)).Err())
	migrate := []any{"MIGRATE", "127.0.0.1", portOf(c.nodes[to]), "", 0, tc.Patience.Milliseconds(), "KEYS"}
	for _, key := range c.nodes[from].ClusterGetKeysInSlot(ctx, slot, keys).Val() {
		migrate = append(migrate, key)
	}
	check(c.t, c.nodes[from].Do(ctx, migrate...).Err())
}

func (c *redisCluster) move(tag string, from, to int) {
	c.t.Helper()
	c.beginMove(tag, from, to, 1<<20)
	for _, node := range []int{to, from} {
		check(c.t, c.nodes[node].Do(c.t.Context(), "CLUSTER", "SETSLOT", keyslot.Of([]byte(tag)), "NODE", c.id(to)).Err())
	}
}

// values describes each string that the servers hold, also in a slot that is moving.
func values(ctx context.Context, servers ...*redis.Client) (map[string]string, error) {
	all := map[string]string{}
	for _, server := range servers {
		pipe, got := server.Pipeline(), map[string]*redis.StringCmd{}
		for _, key := range server.Keys(ctx, "*").Val() {
			pipe.Do(ctx, "ASKING") // which only a node of a Redis Cluster takes
			got[key] = pipe.Get(ctx, key)
		}
		_, _ = pipe.Exec(ctx)
		for key, value := range got {
			if all[key] = value.Val(); value.Err() != nil {
				return nil, value.Err()
			}
		}
	}
	return all, nil
}

// awaitValues waits until the node has the strings of those masters, and no others.
func (c *redisCluster) awaitValues(n *tc.Node, count int, masters ...*redis.Client) {
	c.t.Helper()
	tc.Eventually(c.t, tc.Patience, "the keys of all masters", func() error {
		want, err := values(c.t.Context(), masters...)
		got, otherErr := values(c.t.Context(), n.Client())
		if len(want) != count || !maps.Equal(got, want) {
			return errors.Join(fmt.Errorf("the masters have %d keys, and the node %d or other values", len(want), len(got)), err, otherErr)
		}
		return nil
	})
}

// Tags of slots at the first, the second and the third master.
var tags = []string{"b", "c", "a"}

func (c *redisCluster) fill(value string) {
	c.t.Helper()
	pipe := c.client.Pipeline()
	for i := range 90 {
		pipe.Set(c.t.Context(), fmt.Sprintf("{%s}%d", tags[i%3], i), value, 0)
	}
	_, err := pipe.Exec(c.t.Context())
	check(c.t, err)
}

func TestImportFromARedisClusterWhoseSlotsMove(t *testing.T) {
	t.Parallel()
	c, n := startRedisCluster(t, 1), loneNode(t)
	c.fill("first")

	// Half a slot is at a node that owns none.
	c.beginMove("b", 0, 3, 15)
	at(t, n, "import", urlOf(c.nodes[1])).succeeds("90 strings")
	c.awaitValues(n, 90, c.nodes...)
	c.move("b", 0, 3)

	// The import waits at its first write, while keys leave a master that it has yet to scan for the one that it has scanned.
	expect(t, n, "OK", "FLUSHALL")
	gate := newGate(t, n.Addr, "$3\r\nSET\r\n")
	f := startInBackground(t, "import", urlOf(c.nodes[2]), "--addr", gate.addr)
	first := strings.Index("bca", gate.await("{")[:1])
	owners := []int{3, 1, 2}
	c.move(tags[(first+1)%3], owners[(first+1)%3], owners[first])
	gate.open()
	contains(t, f.wait().succeeds("90 strings").stderr, "slots moved")
	c.awaitValues(n, 90, c.nodes...)

	// The other way, a key may be written at either end of a slot that is moving.
	commands(t, n.Client(), "SET {c}new 1; SELECT 3; SET elsewhere 1")
	at(t, n, "export", urlOf(c.nodes[0])).failsAtLast("nothing was exported", "database 3")
	c.beginMove(tags[first], owners[first], 0, 15)
	for i := range 90 {
		expect(t, n, "OK", "SET", fmt.Sprintf("{%s}%d", tags[i%3], i), "second")
	}
	at(t, n, "export", urlOf(c.nodes[0]), "--match", "{*").succeeds("91 strings")
	c.awaitValues(n, 91, c.nodes...)
}

func TestFollowOfARedisClusterOutlivesMovesAndAFailover(t *testing.T) {
	t.Parallel()
	c, n, ctx := startRedisCluster(t, 2), loneNode(t), t.Context()
	check(t, c.nodes[4].ClusterReplicate(ctx, c.id(0)).Err())
	c.fill("first")
	f := startFollower(t, n, urlOf(c.nodes[0]))

	c.beginMove("c", 1, 2, 15)
	c.fill("amid a move")
	c.awaitValues(n, 90, c.nodes[:4]...)
	c.move("c", 1, 2)
	f.await("Slots are moving")

	c.move("a", 2, 3) // to a new master
	c.fill("after the moves")
	c.awaitValues(n, 90, c.nodes[:4]...)

	// The node that was named dies.
	tc.Eventually(t, tc.Patience, "the replica", func() error {
		if c.nodes[4].DBSize(ctx).Val() != 30 {
			return errors.New("it lacks keys")
		}
		return nil
	})
	c.nodes[0].ShutdownNoSave(ctx)
	check(t, c.nodes[4].Do(ctx, "CLUSTER", "FAILOVER", "TAKEOVER").Err())
	commands(t, c.nodes[4], "SET {b}0 promoted; DEL {b}3")
	c.awaitValues(n, 89, c.nodes[1:]...)
	f.stop(os.Interrupt).succeeds("The copy is exact: compared 89 keys")
}
