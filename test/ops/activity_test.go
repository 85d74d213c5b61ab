package ops

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	tc "hashkeep/test/internal/testcluster"
)

func awaitPage(t *testing.T, n *tc.Node, path string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		tc.Eventually(t, tc.Patience, want+" in "+path, func() error {
			if body := get(t, n, path).body; !strings.Contains(body, want) {
				return fmt.Errorf("it is %s", body)
			}
			return nil
		})
	}
}

func TestOperatorsSeeWhatIsGoingOn(t *testing.T) {
	t.Parallel()
	const file = "user default on nopass ~* &* +@all\nuser ana on >one >two ~a* ~b* +@all"
	c := tc.New(t, tc.Options{Args: patient})
	files := map[*tc.Node]string{}
	for _, n := range c.Nodes {
		files[n] = writeFile(t, file)
		n.Args = append(n.Args, "--acl-file", files[n], "--max-memory", "64KiB")
	}
	c.StartAll()
	c.AwaitReady()
	leader, odd := c.Leader(), c.Follower()
	awaitNote(t, leader, odd.ID, "")

	// What a follower's client does in a script is known at that follower, and a flush everywhere.
	ana := redis.NewClient(&redis.Options{Addr: odd.Addr, Username: "ana", Password: "one", ReadTimeout: tc.Patience})
	tc.Eventually(t, tc.Patience, "level 3", func() error { return ana.XLen(t.Context(), "a").Err() })
	check(t, ana.Eval(t.Context(), "redis.pcall('get', 'confidential') return redis.call('flushall')", nil).Err())
	_ = ana.Close()
	if log := odd.Client().ACLLog(t.Context(), 1).Val(); len(log) != 1 || log[0].Context != "lua" || log[0].Object != "confidential" || log[0].Username != "ana" {
		t.Errorf("ACL LOG has %+v", log)
	}
	backup := filepath.Join(t.TempDir(), "backup")
	at(t, odd, "backup", backup).succeeds()
	at(t, odd, "restore", backup).succeeds()
	for _, n := range c.Nodes {
		awaitLog(t, n, " user=ana client=127.0.0.1:")
		awaitLog(t, n, "command=RESTORE")
	}
	awaitPage(t, leader, "/cluster.json", `"last_backup":`)
	at(t, odd, "top", "--for", "10ms").succeeds("The clients of " + odd.ID + " sent ")
	at(t, odd, "top", "--for", "1h").fails("at most 60 seconds")

	for _, step := range []struct{ file, log, note string }{
		{file + " >three", reloaded, "its users or passwords differ from those of "},
		{"user ana +confidential", notReloaded, "its last reload failed"},
		{"user ana on >two >one ~b* ~a* +@all\nuser default on nopass ~* &* +@all", reloaded, ""},
	} {
		rewrite(t, files[odd], step.file)
		hangUp(t, step.log, odd)
		awaitNote(t, leader, odd.ID, step.note)
		if status := get(t, odd, "/cluster.json").body + get(t, odd, "/overview.json").body; strings.Contains(status, "confidential") || strings.Contains(status, "ana ") {
			t.Errorf("the page shows %s", status)
		}
	}

	odd.Kill()
	awaitPage(t, leader, "/overview.json", odd.ID+" went down", "was elected leader", "A client ran FLUSHALL", `"max_memory":65536`)
	at(t, leader, "status").succeeds("no answer since")
	restartWith(odd, "--max-memory", "0")
	awaitNote(t, leader, odd.ID, "its --max-memory is 0, but 64KiB at ")
	c.AwaitReady()
	hangUp(t, "the SIGHUP changed nothing", odd)
	if c.Leader() != odd && odd.Number("maxmemory") != 64<<10 {
		t.Errorf("a follower shows maxmemory %d", odd.Number("maxmemory"))
	}
	if strings.Count(odd.Log(), "command=FLUSHALL") != 1 {
		t.Error("the restart logged the flush again")
	}
}
