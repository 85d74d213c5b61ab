package faults

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

// launchAfter makes n start from a shell that has run setup.
func launchAfter(t *testing.T, n *testcluster.Node, setup string) {
	t.Helper()
	script := filepath.Join(t.TempDir(), "launch")
	// No child must be forked while the script is open for writing, or it cannot be run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	if err := os.WriteFile(script, fmt.Appendf(nil, "#!/bin/sh\n%s\nexec '%s' \"$@\"\n", setup, n.Binary), 0o700); err != nil {
		t.Fatal(err)
	}
	n.Binary = script
}

// logToPipe sends n's standard error to a named pipe, and returns a way to open that.
func logToPipe(t *testing.T, n *testcluster.Node) (open func() *os.File) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "stderr")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	launchAfter(t, n, "exec 2>'"+path+"'")
	return func() *os.File {
		pipe, err := os.OpenFile(path, os.O_RDWR, 0)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = pipe.Close() })
		return pipe
	}
}

func fillPipe(t *testing.T, pipe *os.File) {
	t.Helper()
	_ = pipe.SetWriteDeadline(time.Now().Add(time.Second))
	if _, err := pipe.Write(make([]byte, 4<<20)); !os.IsTimeout(err) {
		t.Fatalf("filling the pipe: %v", err)
	}
}

func TestLogThatNobodyReadsStopsNothing(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, testcluster.Options{Args: patient})
	n := c.Nodes[0]
	fillPipe(t, logToPipe(t, n)())
	c.StartAll()
	c.AwaitReady()
	lead(t, c, n)
	expect(t, n.Client(), "OK", "RAFT", "SNAPSHOT")
	writeEntries(t, c.Nodes[1], "h", 3)
	if code := n.Terminate(); code != 0 {
		t.Errorf("a clean stop gave exit code %d", code)
	}
	n.ID = "another" // which the folder refuses, in a last line
	n.Args = nil
	n.Start()
	if code := n.Wait(); code != 1 {
		t.Errorf("a failed start gave exit code %d", code)
	}
}

func TestNodeOutlivesItsTerminalAndTheReaderOfItsLog(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, testcluster.Options{Args: patient})
	n := c.Nodes[0]
	open := logToPipe(t, n)
	pipe := open()
	c.StartAll()
	c.AwaitReady()
	_ = pipe.Close()
	n.Signal(syscall.SIGHUP)
	lead(t, c, c.Nodes[1])
	lead(t, c, n)
	eventually(t, "a count of dropped lines", func() error {
		if n.Number("log_lines_dropped") == 0 {
			return fmt.Errorf("it is 0")
		}
		return nil
	})
	writeEntries(t, n, "h", 3)

	pipe = open()
	n.Signal(syscall.SIGTERM)
	_ = pipe.SetReadDeadline(time.Now().Add(testcluster.Patience))
	for lines := bufio.NewScanner(pipe); !strings.Contains(lines.Text(), "dropped log lines"); {
		if !lines.Scan() {
			t.Fatalf("no line tells of the loss: %v", lines.Err())
		}
	}
}
