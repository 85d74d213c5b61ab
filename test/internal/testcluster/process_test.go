package testcluster

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// The test runs itself as a parent that is killed. Its child holds a pipe open,
// so the pipe's end shows that the child is gone.
func TestChildrenDieWithTheirParent(t *testing.T) {
	const variable = "TESTCLUSTER_DOOMED_LOG"
	if logPath := os.Getenv(variable); logPath != "" {
		child := exec.Command("sleep", "120")
		child.ExtraFiles = []*os.File{os.NewFile(3, "pipe")}
		if _, err := spawn(child, logPath); err != nil {
			t.Fatal(err)
		}
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
	}
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = r.Close() }()
	parent := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	parent.Env, parent.ExtraFiles = append(os.Environ(), variable+"="+filepath.Join(t.TempDir(), "log")), []*os.File{w}
	if err := parent.Run(); parent.ProcessState.ExitCode() != -1 {
		t.Fatalf("the parent was not killed: %v", err)
	}
	_ = w.Close()
	_ = r.SetReadDeadline(time.Now().Add(Patience))
	if _, err := r.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Fatalf("the child lives on: %v", err)
	}
}
