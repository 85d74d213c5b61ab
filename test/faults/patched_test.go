package faults

import (
	"os"
	"path/filepath"
	"sync"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// No portable call makes a disk hang, a sync fail or one process's clock wrong.
// So these tests build a server in which a file and a variable do.
var patches = []testcluster.Patch{
	after("fsm/entry.go", "func EncodeEntry(e batch.Entry) []byte {", "e.Time -= clockLag"),
	after("fsm/store.go", "now int64, strict bool) (reply batch.Reply, ok bool) {", "now -= clockLag"),
	after("fsm/store.go", "TickDue(now int64) bool {", "now -= clockLag"),
	{File: "fsm/lag.go", New: `package fsm

import (
	"os"
	"strconv"
)

var clockLag, _ = strconv.ParseInt(os.Getenv("CLOCK_LAG_MS"), 10, 64)
`},
	{File: "cluster/internal/storage/disk.go", Old: "return guarded(write)", New: "hang(); return guarded(write)"},
	{File: "cluster/internal/storage/append.go", Old: "l.store.StoreLogs(entries)", New: "failSync(l.store.StoreLogs(entries))"},
	{File: "cluster/internal/storage/faulty.go", New: `package storage

import (
	"os"
	"syscall"
	"time"
)

func diskFault() string {
	text, _ := os.ReadFile(os.Getenv("DISK_FAULT_FILE"))
	return string(text)
}

func hang() {
	for diskFault() == "hang" {
		time.Sleep(10 * time.Millisecond)
	}
}

func failSync(err error) error {
	if err == nil && diskFault() == "sync" {
		return os.NewSyscallError("fdatasync", syscall.EIO)
	}
	return err
}
`},
}

func after(file, text, statement string) testcluster.Patch {
	return testcluster.Patch{File: file, Old: text, New: text + statement + ";"}
}

// The folder is inside that of the plain binary, which testcluster.Main removes.
var buildPatched = sync.OnceValues(func() (string, error) {
	dir, err := os.MkdirTemp(filepath.Dir(testcluster.Binary()), "patched-")
	if err != nil {
		return "", err
	}
	return testcluster.Build(dir, patches...)
})

// newPatched returns a cluster of patched servers that is not yet started.
func newPatched(t *testing.T, o testcluster.Options) *testcluster.Cluster {
	t.Helper()
	var err error
	if o.Binary, err = buildPatched(); err != nil {
		t.Fatal(err)
	}
	c := testcluster.New(t, o)
	for _, n := range c.Nodes {
		n.Env = append(n.Env, "DISK_FAULT_FILE="+n.Dir+".fault")
	}
	return c
}

func startPatched(t *testing.T, o testcluster.Options) *testcluster.Cluster {
	t.Helper()
	c := newPatched(t, o)
	c.StartAll()
	c.AwaitReady()
	return c
}

// setDiskFault makes the node's writes "hang" or fail at the "sync"; "" mends them.
func setDiskFault(t *testing.T, n *testcluster.Node, fault string) {
	t.Helper()
	if err := os.WriteFile(n.Dir+".fault", []byte(fault), 0o600); err != nil {
		t.Fatal(err)
	}
}
