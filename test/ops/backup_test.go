package ops

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

func TestBackupAndRestore(t *testing.T) {
	t.Parallel()
	from := tc.Start(t, tc.Options{Args: patient})
	follower := from.Follower()
	fill(t, follower.Client())
	expect(t, follower, "[1]", "HPEXPIREAT", "user:1", distant, "FIELDS", 1, "name")
	want := dump(t, follower.Client())

	writes := startLoad(t, from.Leader())
	file := filepath.Join(t.TempDir(), "today.backup")
	before := writes.Acknowledged()
	at(t, follower, "backup", file).succeeds("Saved 309 keys")
	audit(t, writes, follower)
	private(t, file)

	// Another size, another identity, and requests too small for the usual pieces.
	into := tc.Start(t, tc.Options{Nodes: 2, Args: append([]string{"--max-request-bytes", "200KiB"}, patient...)})
	n := into.Follower()
	at(t, n, "restore", file).succeeds("Restored 309 keys")
	for field, acknowledged := range before {
		if got, err := n.Client().HGet(t.Context(), writes.Key, field).Int64(); err != nil || got < acknowledged {
			t.Fatalf("%d writes were acknowledged before the backup, which has %d (%v)", acknowledged, got, err)
		}
	}

	expect(t, n, "OK", "SET", "newer", "data")
	at(t, n, "restore", file).fails("has data", "--force")
	expect(t, n, "data", "GET", "newer")
	at(t, n, "restore", file, "--force").succeeds()

	into.KillAll()
	into.StartAll()
	into.AwaitConverged()
	expect(t, n, "1", "DEL", writes.Key)
	sameData(t, dump(t, n.Client()), want)
	expect(t, n, "[4102444800123 -1]", "HPEXPIRETIME", "user:1", "FIELDS", 2, "name", "visits")
}

func TestDamagedBackupsAreRefused(t *testing.T) {
	t.Parallel()
	n := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0]
	fill(t, n.Client())
	whole := at(t, n, "backup", "-").succeeds().stdout
	flip := func(i int) string { return whole[:i] + string([]byte{whole[i] ^ 1}) + whole[i+1:] }

	before, err := n.Digest()
	check(t, err)
	for _, content := range []string{
		"", "REDIS0010", whole[:len(whole)/2], whole[:len(whole)-1], whole + "\n",
		flip(0), flip(len(whole) / 2), flip(len(whole) - 1),
	} {
		at(t, n, "restore", "--force", writeFile(t, content)).fails("nothing was restored")
	}
	at(t, n, "restore", "--force", t.TempDir()).fails("not a regular file")
	at(t, n, "restore", "--force", "absent.backup").fails("absent.backup")
	if after, err := n.Digest(); err != nil || after != before {
		t.Fatalf("refused restores changed the state from %s to %s (%v)", before, after, err)
	}
	at(t, n, "restore", "--force", writeFile(t, whole)).succeeds("308 keys")
}

func TestInterruptedBackupLeavesNoFile(t *testing.T) {
	t.Parallel()
	n := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0]
	fill(t, n.Client())
	file := writeFile(t, "yesterday's backup")
	untouched := func() {
		t.Helper()
		entries, err := os.ReadDir(filepath.Dir(file))
		check(t, err)
		if content, _ := os.ReadFile(file); len(entries) != 1 || string(content) != "yesterday's backup" {
			t.Fatalf("the folder holds %v, and the file %.40q", entries, content)
		}
	}

	addr, cut := relay(t, n.Addr, 1200<<10)
	go func() { (<-cut).Close() }()
	run(t, "backup", file, "--addr", addr).fails("was not written", "lost the connection")
	untouched()

	addr, stalled := relay(t, n.Addr, 1200<<10)
	cmd := command(t, "backup", file, "--addr", addr)
	check(t, cmd.Start())
	defer (<-stalled).Close()
	check(t, cmd.Process.Signal(os.Interrupt))
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != 1 {
		t.Fatalf("an interrupted backup ended with %v", cmd.ProcessState)
	}
	untouched()

	at(t, n, "backup", filepath.Join(file+".absent", "backup")).fails("cannot write")
}

// relay passes one connection on to target, stops after limit bytes of replies,
// and then hands over the client's end.
func relay(t *testing.T, target string, limit int64) (string, <-chan net.Conn) {
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	server, err := net.Dial("tcp", target)
	check(t, err)
	t.Cleanup(func() { ln.Close(); server.Close() })
	stalled := make(chan net.Conn, 1)
	go func() {
		client, err := ln.Accept()
		if err != nil {
			return
		}
		go func() { _, _ = io.Copy(server, client); server.Close() }()
		_, _ = io.CopyN(client, server, limit)
		stalled <- client
	}()
	return ln.Addr().String(), stalled
}
