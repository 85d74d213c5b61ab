package redisfile

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
)

const (
	rdbContent      = "REDIS0010\xfa\x09redis-ver\x067.0.15"
	aofContent      = "*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n"
	manifestContent = "file appendonly.aof.1.base.rdb seq 1 type b\nfile appendonly.aof.1.incr.aof seq 1 type i\n"
)

var redisFolder = fstest.MapFS{
	"appendonlydir/appendonly.aof.1.base.rdb": {Data: []byte(rdbContent)},
	"appendonlydir/appendonly.aof.1.incr.aof": {},
	"appendonlydir/appendonly.aof.manifest":   {Data: []byte(manifestContent)},
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// expect wants path to be named as kind, or not refused if kind is empty.
func expect(t *testing.T, path, kind string) {
	t.Helper()
	err := Check(path)
	if kind == "" && err == nil {
		return
	}
	if kind == "" || err == nil || !strings.HasPrefix(err.Error(), path+" is "+kind) || !strings.Contains(err.Error(), "hashkeep import") {
		t.Errorf("%s: got %v, want %q", path, err, kind)
	}
}

func TestFiles(t *testing.T) {
	var archive bytes.Buffer
	must(t, tar.NewWriter(&archive).AddFS(redisFolder))
	for _, c := range []struct{ name, content, kind string }{
		{"dump.rdb", rdbContent, "a Redis RDB file"},
		{"today.backup", "VALKEY080\xfa", "a Redis RDB file"},
		{"appendonly.aof", aofContent, "a Redis AOF file"},
		{"appendonly.aof", rdbContent + aofContent, "a Redis AOF file"},
		{"stamped", "#TS:1700000000\r\n" + aofContent, "a Redis AOF file"},
		{"appendonly.aof.manifest", manifestContent, "the manifest"},
		{"appendonly.aof.1.base.rdb", rdbContent, "one part"},
		{"appendonly.aof.12.incr.aof", "", "one part"},
		{"redis.tar", archive.String(), "a Redis AOF folder"},
		{"dump.rdb", "HKBACKUP\x00\x00\x00\x01", ""},
		{"notes", "REDIS is a store\n", ""},
		{"empty", "", ""},
	} {
		path := filepath.Join(t.TempDir(), c.name)
		must(t, os.WriteFile(path, []byte(c.content), 0o600))
		expect(t, path, c.kind)

		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		_, _ = w.Write([]byte(c.content))
		must(t, w.Close())
		must(t, os.WriteFile(path+".gz", zipped.Bytes(), 0o600))
		expect(t, path+".gz", c.kind)
	}
}

func TestFolders(t *testing.T) {
	dir := t.TempDir()
	expect(t, dir, "")
	expect(t, filepath.Join(dir, "absent.rdb"), "")
	must(t, os.CopyFS(dir, redisFolder))
	expect(t, dir, "a folder of Redis's")
	expect(t, filepath.Join(dir, "appendonlydir"), "a Redis AOF folder")
}
