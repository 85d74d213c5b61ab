package ops

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	tc "hashkeep/test/internal/testcluster"
)

// follower is a running import or export with --follow.
type follower struct {
	t      *testing.T
	cmd    *exec.Cmd
	stdout strings.Builder
	log    string // the file of its standard error
}

func urlOf(source *redis.Client) string { return "redis://" + source.Options().Addr }

// startFollower returns once the first pass is complete.
func startFollower(t *testing.T, n *tc.Node, url string, args ...string) *follower {
	t.Helper()
	return startFollowing(t, append([]string{"import", url, "--follow", "--addr", n.Addr}, args...)...)
}

func startFollowing(t *testing.T, args ...string) *follower {
	t.Helper()
	f := startInBackground(t, args...)
	f.await("Pass 1 is complete")
	return f
}

func startInBackground(t *testing.T, args ...string) *follower {
	t.Helper()
	f := &follower{t: t, log: writeFile(t, "")}
	log, err := os.Create(f.log)
	check(t, err)
	defer log.Close()
	f.cmd = command(t, args...)
	f.cmd.Stdout, f.cmd.Stderr = &f.stdout, log
	check(t, f.cmd.Start())
	return f
}

func (f *follower) await(text string) {
	f.t.Helper()
	tc.Eventually(f.t, tc.Patience, fmt.Sprintf("%q from the follower", text), func() error {
		if log := readFile(f.t, f.log); !strings.Contains(log, text) {
			return errors.New(log)
		}
		return nil
	})
}

func (f *follower) wait() outcome {
	_ = f.cmd.Wait() // the exit code tells
	return outcome{f.t, f.cmd.Args, f.stdout.String(), readFile(f.t, f.log), f.cmd.ProcessState.ExitCode()}
}

func (f *follower) stop(signal os.Signal) outcome {
	f.t.Helper()
	check(f.t, f.cmd.Process.Signal(signal))
	return f.wait()
}

// failsAtLast is fails for a run that has shown its progress first.
func (o outcome) failsAtLast(want ...string) {
	o.t.Helper()
	o.stderr = o.stderr[max(0, strings.LastIndex(o.stderr, "\nhashkeep: ")+1):]
	o.fails(want...)
}

// commands runs lines of words, separated by semicolons, on one connection that begins in database 0.
func commands(t *testing.T, client *redis.Client, lines string) {
	t.Helper()
	pipe := client.Pipeline()
	for line := range strings.SplitSeq(lines+"; SELECT 0", ";") {
		var args []any
		for word := range strings.FieldsSeq(line) {
			args = append(args, word)
		}
		pipe.Do(t.Context(), args...)
	}
	_, err := pipe.Exec(t.Context())
	check(t, err)
}

// everything describes each key of each type in each database, with its deadline.
func everything(ctx context.Context, client *redis.Client) (map[string]string, error) {
	all := map[string]string{}
	for db := range 16 {
		var keys *redis.StringSliceCmd
		in := func(queue func(redis.Pipeliner)) error {
			pipe := client.Pipeline()
			pipe.Select(ctx, db)
			queue(pipe)
			pipe.Select(ctx, 0)
			_, err := pipe.Exec(ctx)
			return err
		}
		if err := in(func(p redis.Pipeliner) { keys = p.Keys(ctx, "*") }); err != nil {
			return nil, err
		}
		if len(keys.Val()) == 0 {
			continue
		}
		describe := map[string]func() string{}
		err := in(func(p redis.Pipeliner) {
			for _, key := range keys.Val() {
				kind, at, text, hash := p.Type(ctx, key), p.Do(ctx, "PEXPIRETIME", key), p.Get(ctx, key), p.HGetAll(ctx, key)
				set, scored, list := p.SMembers(ctx, key), p.ZRangeWithScores(ctx, key, 0, -1), p.LRange(ctx, key, 0, -1)
				describe[key] = func() string {
					return fmt.Sprintf("%s until %v: %q %q %q %v %q", kind.Val(), at.Val(), text.Val(), hash.Val(),
						slices.Sorted(slices.Values(set.Val())), scored.Val(), list.Val())
				}
			}
		})
		if !redis.HasErrorPrefix(err, "WRONGTYPE") { // as four of each key's reads must answer
			return nil, fmt.Errorf("reading database %d: %w", db, err)
		}
		for key, text := range describe {
			all[fmt.Sprintf("%d/%q", db, key)] = text()
		}
	}
	return all, nil
}

// difference is nil if the node holds exactly what the source does.
func difference(ctx context.Context, source *redis.Client, n *tc.Node) error {
	want, err := everything(ctx, source)
	if err != nil {
		return err
	}
	got, err := everything(ctx, n.Client())
	if err != nil {
		return err
	}
	for _, key := range slices.Concat(slices.Collect(maps.Keys(want)), slices.Collect(maps.Keys(got))) {
		if got[key] != want[key] {
			return fmt.Errorf("%s: got %.200s, want %.200s", key, got[key], want[key])
		}
	}
	return nil
}

func awaitCopy(t *testing.T, source *redis.Client, n *tc.Node, after string) {
	t.Helper()
	tc.Eventually(t, tc.Patience, "an equal copy after "+after, func() error { return difference(t.Context(), source, n) })
}
