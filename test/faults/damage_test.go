package faults

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// A harm spoils the file at path, whose content data has the marker.
type harm func(path string, data, marker []byte) error

func alter(path string, data, marker []byte) error {
	return os.WriteFile(path, bytes.ReplaceAll(data, marker, bytes.ToUpper(marker)), 0o600)
}

func cutOff(path string, data, marker []byte) error {
	return os.Truncate(path, int64(bytes.Index(data, marker)))
}

// zero blanks the page around each marker, and with it the file's structure.
func zero(path string, data, marker []byte) error {
	const page = 4096
	for at := bytes.Index(data, marker); at >= 0; at = bytes.Index(data, marker) {
		start := at - at%page
		clear(data[start:min(start+page, len(data))])
	}
	return os.WriteFile(path, data, 0o600)
}

func remove(path string, _, _ []byte) error { return os.Remove(path) }

// spoil harms each file at or under root that holds the marker.
func spoil(t *testing.T, root, marker string, harm harm) {
	t.Helper()
	found := false
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		if err != nil || !bytes.Contains(data, []byte(marker)) {
			return err
		}
		found = true
		return harm(path, data, []byte(marker))
	})
	if err != nil || !found {
		t.Fatalf("spoiling %q in %s: found %v, %v", marker, root, found, err)
	}
}

// expectRefusal requires that the node exits without having served the key,
// and that its last words name the place and the remedy.
func expectRefusal(t *testing.T, n *testcluster.Node, place, key string) {
	t.Helper()
	eventually(t, "the damaged node exiting", func() error {
		conn := n.Client().Conn()
		defer func() { _ = conn.Close() }()
		if conn.ReadOnly(ctx).Err() == nil {
			if got, err := conn.HExists(ctx, key, "f").Result(); err == nil {
				t.Fatalf("the damaged node served a read: %v", got)
			}
		}
		if n.Running() {
			return errors.New("it runs")
		}
		return nil
	})
	expectLastWords(t, n, place)
}

func expectLastWords(t *testing.T, n *testcluster.Node, place string) {
	t.Helper()
	if code := n.Wait(); code <= 0 {
		t.Errorf("exit code %d", code)
	}
	log := strings.TrimSpace(n.Log())
	last := log[strings.LastIndexByte(log, '\n')+1:]
	for _, want := range []string{place, "is damaged", "To recover, empty this node's data folder"} {
		if !strings.Contains(last, want) {
			t.Errorf("the last line lacks %q: %s", want, last)
		}
	}
}

func TestDamageIsRefusedAndTheRemedyWorks(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		log := map[string]string{"bolt": "raft.db", "wal": "wal"}[store]
		c := testcluster.Start(t, testcluster.Options{Args: append([]string{"--snapshot-entries", "40"}, patient...), LogStore: store})
		victim := c.Nodes[2]
		expect(t, victim.Client(), "OK", "SET", "first", strings.Repeat("x", bulky))
		writeEntries(t, victim, "compacted", 60)
		awaitCompaction(t, c.Nodes, bulky)
		for _, damage := range []struct {
			marker, place string
			harm          harm
		}{
			{"an altered log", log, alter},
			{"a log that is cut off", log, cutOff},
			{"a log with a blank page", log, zero},
			{"a missing log", log, remove},
			{"an altered snapshot", "snapshots", alter},
			{"a snapshot that is cut off", "snapshots", cutOff},
			{"a missing snapshot", "snapshots", remove},
		} {
			t.Log(damage.marker)
			// With this snapshot, none falls due that would make the log needless.
			expect(t, victim.Client(), "OK", "RAFT", "SNAPSHOT")
			expect(t, victim.Client(), "OK", "HMSET", "h", "f", damage.marker)
			c.AwaitConverged()
			if damage.place != log {
				expect(t, victim.Client(), "OK", "RAFT", "SNAPSHOT")
			}
			victim.Kill()
			place := filepath.Join(victim.Dir, damage.place)
			spoil(t, place, damage.marker, damage.harm)
			victim.Start()
			expectRefusal(t, victim, place, "h")

			victim.Wipe()
			victim.Start()
			c.AwaitConverged()
			expect(t, readOnly(t, victim), damage.marker, "HGET", "h", "f")
		}
	})
}

func TestADamagedSnapshotDoesNotSpread(t *testing.T) {
	t.Parallel()
	const marker = "a value that rots"
	c, laggard := startWithLaggard(t, testcluster.Options{Args: steady})
	leader := c.Leader()
	expect(t, leader.Client(), "1", "HSET", "h", "f", marker)
	expect(t, leader.Client(), "OK", "SET", "first", strings.Repeat("x", bulky))
	writeEntries(t, leader, "compacted", 20)
	expect(t, leader.Client(), "OK", "RAFT", "SNAPSHOT")
	awaitCompaction(t, []*testcluster.Node{leader}, bulky)
	place := filepath.Join(leader.Dir, "snapshots")
	spoil(t, place, marker, alter)

	laggard.Start()
	expectLastWords(t, leader, place)
	c.AwaitConverged()
	expect(t, readOnly(t, laggard), marker, "HGET", "h", "f")
}
