package faults

import (
	"os"
	"path/filepath"
	"sync"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// No portable call makes a disk hang or a sync fail, so these tests build a
// server in which a file beside the data folder does.
var patches = []testcluster.Patch{
	{File: "cluster/internal/storage/disk.go", Old: "return guarded(write)", New: "return guarded(func() error { return faulty(write) })"},
	{File: "cluster/internal/storage/faulty.go", New: `package storage

import (
	"os"
	"syscall"
	"time"
)

func faulty(write func() error) error {
	fault := func() string {
		text, _ := os.ReadFile(os.Getenv("DISK_FAULT_FILE"))
		return string(text)
	}
	for fault() == "hang" {
		time.Sleep(10 * time.Millisecond)
	}
	err := write()
	if err == nil && fault() == "sync" {
		return os.NewSyscallError("fdatasync", syscall.EIO)
	}
	return err
}
`},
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

// setDiskFault makes the node's writes "hang" or fail at the "sync"; "" mends them.
func setDiskFault(t *testing.T, n *testcluster.Node, fault string) {
	t.Helper()
	if err := os.WriteFile(n.Dir+".fault", []byte(fault), 0o600); err != nil {
		t.Fatal(err)
	}
}
