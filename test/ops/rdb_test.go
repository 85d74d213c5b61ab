package ops

import (
	"bytes"
	"compress/gzip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	tc "hashkeep/test/internal/testcluster"
)

// saved has a Redis save its data, and returns the file's content.
func saved(t *testing.T, source *redis.Client) string {
	t.Helper()
	check(t, source.Save(t.Context()).Err())
	return readFile(t, source.ConfigGet(t.Context(), "dir").Val()["dir"]+"/dump.rdb")
}

func gzipped(t *testing.T, content string) string {
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write([]byte(content))
	check(t, w.Close())
	return zipped.String()
}

func TestImportOfAnRDBFile(t *testing.T) {
	t.Parallel()
	source := startRedis(t, "")
	// The heavy list and the long string fit in no one request.
	n := tc.Start(t, tc.Options{Nodes: 1, Args: slices.Concat(patient, []string{"--max-request-bytes", "128KiB"})}).Nodes[0]
	empty := func() {
		check(t, source.FlushAll(t.Context()).Err())
		expect(t, n, "OK", "FLUSHALL")
	}

	fillStreams(t, source)
	file := writeFile(t, gzipped(t, saved(t, source)))
	expect(t, n, "OK", "SET", "jobs", "of another type")
	at(t, n, "import", file).succeeds(streamCounts)
	sameData(t, dumpStreams(t, n.Client()), dumpStreams(t, source))

	empty()
	fillCollections(t, source)
	long := strings.Repeat("a string that compresses ", 30_000)
	check(t, source.Set(t.Context(), "long", long, time.Hour).Err())
	whole := saved(t, source)
	for content, want := range map[string]string{
		whole[:len(whole)-1]: "truncated",
		whole[:len(whole)-1] + string(whole[len(whole)-1]&0x7f^1): "checksum",
		"REDIS0013" + whole[9:]:                                   "newer",
		gzipped(t, whole)[:10_000]:                                "truncated",
		gzipped(t, whole) + "junk!!":                              "damaged",
	} {
		at(t, n, "import", writeFile(t, content)).fails(want, "nothing was imported")
	}
	expect(t, n, "0", "DBSIZE")
	expect(t, n, "1", "RPUSH", "list:short", "stale")
	at(t, n, "import", writeFile(t, whole)).succeeds("2505 members", "2522 members", "3544 items")
	sameData(t, dumpCollections(t, n.Client()), dumpCollections(t, source))
	if n.Client().Get(t.Context(), "long").Val() != long {
		t.Error("the long string differs")
	}

	empty()
	commands(t, source, "SET gone v PX 300; SET kept v")
	file = writeFile(t, saved(t, source))
	tc.Eventually(t, tc.Patience, "the deadline", func() error {
		if source.Exists(t.Context(), "gone").Val() > 0 {
			return redis.Nil
		}
		return nil
	})
	at(t, n, "import", file).succeeds("1 string", "Skipped 1 key and 0 fields that had expired.")

	newest := writeFile(t, readFile(t, "../../cmd/hashkeep/internal/rdb/testdata/redis-7.4.rdb"))
	contains(t, at(t, n, "import", newest, "--check").stdout, `the library "tools" is skipped`)
	at(t, n, "import", newest+"/9", "--into-db", "0").succeeds("1 string")
	at(t, n, "import", newest, "--match", "fields:*").succeeds("2 hashes (5 fields)", "3 fields expire")
	expect(t, n, "4", "DBSIZE")
	expect(t, n, "database", "GET", "other")
	expect(t, n, "[-1 4000000000000 4000000000777]", "HPEXPIRETIME", "fields:large", "FIELDS", 3, "kept", "first", "second")
}
