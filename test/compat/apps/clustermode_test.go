package apps

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

// The clients in cluster mode have default options, and share the outages of the others.

func goRedisCluster(t *testing.T, e entrances) caller {
	client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: e.clusterPorts})
	t.Cleanup(func() { _ = client.Close() })
	return goRedisCaller(t, client)
}

func rueidisCluster(t *testing.T, e entrances) caller {
	client, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: e.clusterPorts})
	must(t, err)
	t.Cleanup(client.Close)
	if mode := client.Mode(); mode != rueidis.ClientModeCluster {
		t.Fatalf("rueidis is in the mode %s", mode)
	}
	return func(args ...string) (string, error) {
		ctx, cancel := context.WithTimeout(t.Context(), tc.Patience)
		defer cancel()
		reply, err := client.Do(ctx, client.B().Arbitrary(args[:3]...).Keys(args[3:5]...).Args(args[5:]...).Build()).ToAny()
		return fmt.Sprint(reply), err
	}
}

func redisPyCluster(t *testing.T, e entrances) caller {
	var ports []string
	for i, addr := range e.clusterPorts {
		_, port, _ := net.SplitHostPort(addr)
		ports = append(ports, strconv.Itoa(16379+i), port)
	}
	code := manual.Replace(t, manual.Example(t, "docs/cluster-mode.md", "Connect"), ports...)
	// Debian's 4.3.4 cannot outlive the first master of any Redis Cluster: it copies a lock. 4.4 copies nothing there.
	code += "\nif redis.__version__ == '4.3.4': redis.cluster.copy = type('shallow', (), {'deepcopy': dict})"
	call := python.client("example.py", "redis")(t, code).call
	// It routes these by what COMMAND says of them.
	for _, command := range []string{"PUBLISH news x", "XGROUP CREATE {s} g $ MKSTREAM", "ZUNIONSTORE {s}1 1 {s}2"} {
		_, err := call(strings.Fields(command)...)
		must(t, err)
	}
	return call
}

// checkWithRedisCLI needs all three nodes to be up.
func checkWithRedisCLI(t *testing.T, c *tc.Cluster) {
	tc.Need(t, "redis-cli")
	for _, n := range c.Nodes {
		host, port, _ := net.SplitHostPort(n.ClusterAddr)
		if out, err := exec.Command("redis-cli", "-c", "-h", host, "-p", port, "SET", "cli", n.ID).CombinedOutput(); string(out) != "OK\n" {
			t.Errorf("redis-cli -c at %s: %s, %v", n.ID, out, err)
		}
		tc.Eventually(t, tc.Patience, "a clean --cluster check", func() error {
			out, err := exec.Command("redis-cli", "--cluster", "check", n.ClusterAddr).CombinedOutput()
			for _, want := range []string{"16384 slots | 2 slaves", "All nodes agree", "All 16384 slots covered"} {
				if !strings.Contains(string(out), want) {
					err = errors.Join(err, fmt.Errorf("no %q in %s", want, out))
				}
			}
			return err
		})
	}
}
