package faults

import (
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// crowd opens n connections that send text and never read.
func crowd(t *testing.T, addr string, n int, text string) {
	t.Helper()
	for range n {
		conn, err := net.DialTimeout("tcp", addr, testcluster.Patience)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		_, _ = io.WriteString(conn, text) // it may have been closed already
	}
}

func TestCrowdsLeaveDescriptorsForStorageProbesAndClients(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.New(t, testcluster.Options{Nodes: 1, LogStore: store, Password: "secret", Args: patient})
		n := c.Nodes[0]
		launchAfter(t, n, "ulimit -n 512")
		n.Start()
		c.AwaitReady()
		awaitLog(t, n, "lowered --max-clients")
		for _, addr := range []string{n.HTTPAddr, n.Addr, n.PeerAddr} {
			crowd(t, addr, 700, "")
		}
		if err := n.Ready(); err != nil {
			t.Error(err)
		}
		client := n.NewClient()
		expect(t, client, "OK", "SET", "large", strings.Repeat("v", 8<<20))
		expect(t, client, "OK", "RAFT", "SNAPSHOT")
		if strings.Contains(n.Log(), "too many open files") {
			t.Error("the node ran out of descriptors")
		}
	})
}

func TestTooFewDescriptorsStopTheStart(t *testing.T) {
	t.Parallel()
	n := testcluster.New(t, testcluster.Options{Nodes: 1}).Nodes[0]
	launchAfter(t, n, "ulimit -n 64")
	n.Start()
	awaitLog(t, n, "the limit on open files is 64, and a node needs at least 256")
	if code := n.Wait(); code != 1 {
		t.Errorf("exit code %d", code)
	}
}

func TestClientsThatNeverReadCannotFillTheMemory(t *testing.T) {
	t.Parallel()
	n := testcluster.Start(t, testcluster.Options{Nodes: 1, Args: patient}).Nodes[0]
	value := strings.Repeat("v", 1<<20)
	expect(t, n.Client(), "OK", "SET", "k", value)
	crowd(t, n.Addr, 8, strings.Repeat("GET k\r\n", 100))
	awaitLog(t, n, "dropped a client to stay within --max-client-memory")
	expect(t, n.Client(), value, "GET", "k")
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.Pid()))
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	var peakKiB int
	if _, scanErr := fmt.Sscan(line, &peakKiB); err != nil || scanErr != nil {
		t.Fatal(err, scanErr)
	}
	// They asked for 800 MiB. The race detector multiplies what a process takes.
	if peakKiB > 250<<10 && !testcluster.Race {
		t.Errorf("the node grew to %d MiB", peakKiB>>10)
	}
}
