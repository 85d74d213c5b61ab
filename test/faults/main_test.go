package faults

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/testcluster"
)

func TestMain(m *testing.M) { testcluster.Main(m) }

var ctx = context.Background()

// patient is for tests that allow no error: a busy machine may stretch a
// failover beyond the default request timeout.
var patient = []string{"--request-timeout", "30s"}

// steady is patient, and has no election that a busy machine alone would cause.
var steady = slices.Concat(patient, []string{"--heartbeat-timeout", "1s"})

func forEachStore(t *testing.T, test func(t *testing.T, store string)) {
	t.Parallel()
	for _, store := range testcluster.LogStores {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			test(t, store)
		})
	}
}

func eventually(t *testing.T, what string, check func() error) {
	t.Helper()
	testcluster.Eventually(t, testcluster.Patience, what, check)
}

type doer interface {
	Do(ctx context.Context, args ...any) *redis.Cmd
}

// expect runs a command and compares its reply, as fmt.Sprint prints it.
func expect(t *testing.T, client doer, want string, args ...any) {
	t.Helper()
	if err := answers(client, want, args...); err != nil {
		t.Fatal(err)
	}
}

func answers(client doer, want string, args ...any) error {
	reply, err := client.Do(ctx, args...).Result()
	got := fmt.Sprint(reply)
	if err != nil {
		got = err.Error()
	}
	if got != want {
		return fmt.Errorf("%.40v: got %.200q, want %.200q", args, got, want)
	}
	return nil
}

const null = "redis: nil"

func hasCode(err error, codes ...string) bool {
	return err != nil && slices.ContainsFunc(codes, func(code string) bool { return strings.HasPrefix(err.Error(), code+" ") })
}

// refused reports whether err promises that nothing was applied.
func refused(err error) bool { return hasCode(err, "CLUSTERDOWN", "LOADING") }

// readOnly returns a connection that reads from the node's own memory.
func readOnly(t *testing.T, n *testcluster.Node) *redis.Conn {
	t.Helper()
	conn := n.Client().Conn()
	expect(t, conn, "OK", "READONLY")
	return conn
}

// writeEntries adds n log entries, each of which sets a field of key.
func writeEntries(t *testing.T, node *testcluster.Node, key string, n int) {
	t.Helper()
	for i := range n {
		expect(t, node.Client(), "1", "HSET", key, i, "value "+strconv.Itoa(i))
	}
}

func awaitLog(t *testing.T, n *testcluster.Node, text string) {
	t.Helper()
	eventually(t, "the log of "+n.ID, func() error {
		if !strings.Contains(n.Log(), text) {
			return fmt.Errorf("it does not say %q", text)
		}
		return nil
	})
}

// lead makes n the leader.
func lead(t *testing.T, c *testcluster.Cluster, n *testcluster.Node) {
	t.Helper()
	eventually(t, n.ID+" leading", func() error {
		if c.Leader() == n {
			return nil
		}
		return fmt.Errorf("asked for a transfer: %w", n.Client().Do(ctx, "RAFT", "TRANSFER", n.ID).Err())
	})
}
