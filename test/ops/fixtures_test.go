package ops

import (
	"compress/gzip"
	"flag"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	tc "hashkeep/test/internal/testcluster"
)

var addFixtures = flag.String("add-fixtures", "", "write the released version's files to testdata/`NAME` first")

// fillFixture leaves part of the data in a snapshot and part in the log after it.
// The fixtures hold this data, so it must not change.
func fillFixture(t *testing.T, n *tc.Node) {
	fill(t, n.Client())
	expect(t, n, "[1]", "HPEXPIREAT", "user:1", distant, "FIELDS", 1, "name")
	expect(t, n, "OK", "RAFT", "SNAPSHOT")
	expect(t, n, "1002", "HINCRBY", "user:2", "visits", 1000)
	expect(t, n, "1", "DEL", "user:3")
}

const fixtureScript = "return redis.call('rpush', 'list:short', ARGV[1])"

// fillLevel2Fixture is fillFixture with what level 2 added, both in the snapshot and after it.
func fillLevel2Fixture(t *testing.T, n *tc.Node) {
	fillCollections(t, n.Client())
	expect(t, n, "5", "EVAL", fixtureScript, 0, "in the snapshot")
	fillFixture(t, n)
	expect(t, n, "6", "EVAL", fixtureScript, 0, "in the log")
	expect(t, n, "1", "SMOVE", "set:numbers", "set:large", 7)
}

// Every later version must open what earlier ones wrote. Never change or remove a fixture.
func TestFixturesStillOpen(t *testing.T) {
	t.Parallel()
	if *addFixtures != "" {
		writeFixtures(t, filepath.Join("testdata", *addFixtures))
	}
	first, second := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0], tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0]
	fillFixture(t, first)
	fillLevel2Fixture(t, second)

	versions, err := filepath.Glob("testdata/*/backup.gz")
	if err != nil || len(versions) == 0 {
		t.Fatalf("no fixtures (%v)", err)
	}
	for _, backup := range versions {
		dir, reference, keys := filepath.Dir(backup), second, "317 keys"
		if name := filepath.Base(dir); name == "v1" || name == "v2" {
			reference, keys = first, "307 keys"
		}
		want, collections := dump(t, reference.Client()), dumpCollections(t, reference.Client())
		intact := func(t *testing.T, n *tc.Node) {
			sameData(t, dump(t, n.Client()), want)
			sameData(t, dumpCollections(t, n.Client()), collections)
			expect(t, n, "[4102444800123 -1]", "HPEXPIRETIME", "user:1", "FIELDS", 2, "name", "visits")
			expect(t, n, "1003", "HINCRBY", "user:2", "visits", 1)
		}
		for _, store := range tc.LogStores {
			t.Run(filepath.Base(dir)+"/"+store, func(t *testing.T) {
				c := tc.New(t, tc.Options{Nodes: 1, LogStore: store, Args: patient})
				n := c.Nodes[0]
				check(t, os.Mkdir(n.Dir, 0o700))
				finish(t, exec.Command("tar", "-C", n.Dir, "-xzf", filepath.Join(dir, store+".tar.gz"))).succeeds()
				n.Start()
				c.AwaitReady()
				if intact(t, n); reference == second {
					expect(t, n, "7", "EVALSHA", redis.NewScript(fixtureScript).Hash(), 0, "later")
				}
			})
		}
		t.Run(filepath.Base(dir)+"/backup", func(t *testing.T) {
			n := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0]
			at(t, n, "restore", writeFile(t, readFile(t, backup))).succeeds(keys)
			intact(t, n)
		})
	}
}

func gunzip(t *testing.T, path string) string {
	file, err := os.Open(path)
	check(t, err)
	defer file.Close()
	r, err := gzip.NewReader(file)
	check(t, err)
	content, err := io.ReadAll(r)
	check(t, err)
	return string(content)
}

func writeFixtures(t *testing.T, dir string) {
	check(t, os.Mkdir(dir, 0o755)) // fails for a name that is taken
	for _, store := range tc.LogStores {
		n := tc.Start(t, tc.Options{Nodes: 1, LogStore: store, Binary: tc.Released(t), Args: patient}).Nodes[0]
		fillLevel2Fixture(t, n)
		// An entry that is large enough for a file of its own, and leaves no data.
		expect(t, n, "1", "HSET", "passing", "f", strings.Repeat("x", 3<<20))
		expect(t, n, "1", "DEL", "passing")
		compress := exec.Command("gzip", "-9n")
		compress.Stdin = strings.NewReader(at(t, n, "backup", "-").succeeds().stdout)
		check(t, os.WriteFile(filepath.Join(dir, "backup.gz"), []byte(finish(t, compress).succeeds().stdout), 0o644))
		n.Kill() // not a clean stop, which might fold the log into a snapshot
		finish(t, exec.Command("tar", "-C", n.Dir, "-czf", filepath.Join(dir, store+".tar.gz"), ".")).succeeds()
	}
}
