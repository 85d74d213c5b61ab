package ops

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/admin"
	"hashkeep/test/internal/load"
	tc "hashkeep/test/internal/testcluster"
)

func TestMain(m *testing.M) { tc.Main(m) }

// outcome is a finished run of the binary.
type outcome struct {
	t              *testing.T
	args           []string
	stdout, stderr string
	code           int
}

// command prepares a run of the binary in an empty folder, without the user's own settings.
func command(t *testing.T, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 2*tc.Patience)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, tc.Binary(), args...)
	cmd.Dir = t.TempDir()
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "HASHKEEP_") })
	cmd.Env = append(cmd.Env, "GORACE=atexit_sleep_ms=0")
	return cmd
}

func finish(t *testing.T, cmd *exec.Cmd) outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	var exit *exec.ExitError
	if err := cmd.Run(); err != nil && !errors.As(err, &exit) {
		t.Fatal(err)
	}
	return outcome{t, cmd.Args, stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func run(t *testing.T, args ...string) outcome {
	t.Helper()
	return finish(t, command(t, args...))
}

// at runs an operator's command against a node.
func at(t *testing.T, n *tc.Node, args ...string) outcome {
	t.Helper()
	return run(t, slices.Concat(args, []string{"--addr", n.Addr})...)
}

// succeeds requires exit code 0 and each of want in the output.
func (o outcome) succeeds(want ...string) outcome {
	o.t.Helper()
	if o.code != 0 {
		o.t.Fatalf("%q exited with %d:\n%s%s", o.args, o.code, o.stdout, o.stderr)
	}
	contains(o.t, o.stdout, want...)
	return o
}

// fails requires exit code 1 and a single line of error that has each of want.
func (o outcome) fails(want ...string) outcome {
	o.t.Helper()
	if o.code != 1 || strings.Count(o.stderr, "\n") != 1 || !strings.HasPrefix(o.stderr, "hashkeep: ") {
		o.t.Fatalf("%q: want exit code 1 and one line of error, got %d and:\n%s%s", o.args, o.code, o.stdout, o.stderr)
	}
	contains(o.t, o.stderr, want...)
	return o
}

func decode[T any](o outcome) (value T) {
	o.t.Helper()
	check(o.t, json.Unmarshal([]byte(o.succeeds().stdout), &value))
	return value
}

func contains(t *testing.T, text string, want ...string) {
	t.Helper()
	for _, part := range want {
		if !strings.Contains(text, part) {
			t.Fatalf("no %q in:\n%s", part, text)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// expect requires a command's reply, as fmt prints it.
func expect(t *testing.T, n *tc.Node, want string, args ...any) {
	t.Helper()
	reply, err := n.Client().Do(t.Context(), args...).Result()
	if err != nil {
		reply = err
	}
	if got := fmt.Sprint(reply); got != want {
		t.Fatalf("%v at %s: got %q, want %q", args, n.ID, got, want)
	}
}

// join starts a new node with --join.
func join(c *tc.Cluster, id, addr string, args ...string) *tc.Node {
	n := c.NewNode(id, append([]string{"--join", addr}, args...)...)
	n.Start()
	return n
}

// awaitMembers waits until n reports exactly these members. Each is an ID, with
// ":replica" or ":joining" for one that has no vote and ":down" for a silent one.
func awaitMembers(t *testing.T, n *tc.Node, want ...string) (status admin.Cluster) {
	t.Helper()
	tc.Eventually(t, tc.Patience, fmt.Sprint("the members ", want), func() (err error) {
		if status, err = n.Status(); err != nil {
			return err
		}
		var got []string
		for _, m := range status.Members {
			name := m.ID
			if m.Replica {
				name += ":replica"
			} else if !m.Voter || m.Reachable && m.Problem != "" {
				name += ":joining"
			}
			if !m.Reachable {
				name += ":down"
			}
			got = append(got, name)
		}
		if slices.Sort(got); !slices.Equal(got, want) || status.Leader == "" {
			return fmt.Errorf("%s reports %+v", n.ID, status)
		}
		return nil
	})
	return status
}

func awaitLog(t *testing.T, n *tc.Node, want string) {
	t.Helper()
	tc.Eventually(t, tc.Patience, fmt.Sprintf("%q in the log of %s", want, n.ID), func() error {
		if !strings.Contains(n.Log(), want) {
			return errors.New("it is not there")
		}
		return nil
	})
}

// patient keeps a busy test machine from turning a slow write into an error.
var patient = []string{"--request-timeout", "30s"}

// startLoad writes through the nodes until it is audited.
func startLoad(t *testing.T, nodes ...*tc.Node) *load.Load {
	t.Helper()
	writes := load.New("counters")
	t.Cleanup(writes.Stop)
	for _, n := range nodes {
		writes.Add(n.NewClient(), 2)
	}
	check(t, writes.AwaitProgress())
	return writes
}

// audit requires that every write of the load succeeded, and that n holds each exactly once.
func audit(t *testing.T, writes *load.Load, n *tc.Node) {
	t.Helper()
	check(t, writes.AwaitProgress())
	result, err := writes.Audit(n.Client())
	check(t, err)
	check(t, result.Flawless())
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	check(t, err)
	return string(content)
}
