package ops

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	tc "hashkeep/test/internal/testcluster"
)

type pastEvents struct {
	Events []struct {
		Time                time.Time
		Index               uint64
		Command, User, Addr string
	}
}

func TestUndoAMistake(t *testing.T) {
	t.Parallel()
	users := writeFile(t, "user default on nopass ~* &* +@all\nuser ana on >pw ~user:* +@all\nuser bo on >pw ~* +@all\nuser saver on >pw %R~* +hashkeep.backup\n")
	c := tc.Start(t, tc.Options{Args: append([]string{"--acl-file", users}, patient...)})
	n, file := c.Follower(), filepath.Join(t.TempDir(), "before.gz")
	expect(t, n, "2", "HSET", "user:7", "name", "ana", "plan", "gold")
	expect(t, n, "0", "HSET", "user:7", "plan", "platinum")
	expect(t, n, "OK", "MSET", "user:8", "old", "order:1", "old")
	expect(t, n, "OK", "RAFT", "SNAPSHOT")
	at(t, n, "backup", file, "--at", "now").succeeds("Saved 3 keys", "as of")
	want := readFile(t, file)
	bo := n.NewClient().Conn()
	check(t, bo.AuthACL(t.Context(), "bo", "pw").Err())
	check(t, bo.Eval(t.Context(), "return redis.call('flushall')", nil).Err())
	expect(t, n, "OK", "MSET", "user:8", "new", "user:9", "new", "order:1", "new")
	addr := bo.ClientInfo(t.Context()).Val().Addr

	flush := decode[pastEvents](at(t, c.Leader(), "history", "--json")).Events[0]
	if flush.Command != "FLUSHALL" || flush.User != "bo" || flush.Addr != addr {
		t.Fatalf("got %+v, want a flush by bo at %s", flush, addr)
	}
	at(t, n, "history").succeeds("The history reaches from", fmt.Sprint(flush.Index), addr)
	at(t, n, "history", "user:7").succeeds("HSET user:7 plan platinum\n"+`    plan: "gold" -> "platinum"`, "FLUSHALL  by bo", `name: "ana" -> (none)`)
	at(t, n, "history", "--user", "ana", "--password", "pw").fails("NOPERM")
	at(t, n, "backup", file, "--at", "1h ago").fails("before the history begins", "the nearest time is")
	at(t, n, "backup", file, "--at", "teatime").fails("--at: expected a time")
	before := flush.Time.Add(-time.Millisecond).In(time.FixedZone("", 3600)).Format("2006-01-02T15:04:05.000Z07:00")
	at(t, n, "backup", file, "--at", before, "--user", "saver", "--password", "pw").succeeds("Saved 3 keys", before)

	at(t, n, "restore", file, "--dry-run").succeeds("would replace 2 keys, delete 1 and add 1")
	at(t, n, "restore", file, "--match", "user:*").fails("--force", "replace 1 key, delete 1 and add 1")
	expect(t, n, "new", "GET", "user:8")
	piped := command(t, "restore", "-", "--match", "user:*", "--force", "--addr", n.Addr)
	piped.Stdin = strings.NewReader(want)
	finish(t, piped).succeeds("will replace 1 key, delete 1 and add 1", "Restored 2 matching keys")
	expect(t, n, "[old <nil> new]", "MGET", "user:8", "user:9", "order:1")
	expect(t, n, "platinum", "HGET", "user:7", "plan")
	c.AwaitConverged()

	// Without a quorum, from the folder of a killed node, and from a copy of its history.
	same := func(o outcome) {
		t.Helper()
		if o.succeeds("Saved 3 keys"); readFile(t, file) != want {
			t.Fatalf("%q gave another backup", o.args)
		}
	}
	for _, other := range c.Active(n) {
		other.Kill()
	}
	same(at(t, n, "backup", file, "--before-index", fmt.Sprint(flush.Index)))
	n.Kill()
	same(run(t, "backup", file, "--from", n.Dir, "--at", before))
	copied := filepath.Join(t.TempDir(), "copy")
	check(t, os.CopyFS(copied, os.DirFS(filepath.Join(n.Dir, "history"))))
	same(run(t, "backup", file, "--from", copied, "--at", before))
	run(t, "history", "--from", copied).succeeds(`RESTORE MATCH "user:*"`)
	run(t, "backup", file, "--from", copied, "--at", "now").fails("after the history ends")
	run(t, "history", "--from", t.TempDir()).fails("neither")
	files, _ := filepath.Glob(filepath.Join(n.Dir, "history", "*", "*"))
	private(t, files[0])
}

func TestHistoryOfAReleasedFolder(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Nodes: 1, Binary: tc.Released(t), Args: patient})
	n, file := c.Nodes[0], filepath.Join(t.TempDir(), "before.gz")
	expect(t, n, "OK", "SET", "a", "1")
	expect(t, n, "OK", "RAFT", "SNAPSHOT")
	expect(t, n, "OK", "SET", "b", "2")
	expect(t, n, "OK", "FLUSHALL")
	expect(t, n, "OK", "SET", "c", "3")
	expect(t, n, "OK", "SET", "c", "4")
	at(t, n, "history").fails("keeps no history", "--from")
	n.Terminate()
	index := fmt.Sprint(decode[pastEvents](run(t, "history", "--from", n.Dir, "--json")).Events[0].Index)
	run(t, "backup", file, "--from", n.Dir, "--before-index", index).succeeds("Saved 2 keys")

	n.Binary = tc.Binary()
	n.Start()
	c.AwaitReady()
	at(t, n, "history").succeeds("unknown", "FLUSHALL")
	at(t, n, "backup", file, "--before-index", index).succeeds("Saved 2 keys")
}
