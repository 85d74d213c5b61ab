package testcluster

import (
	"os"
	"os/exec"
	"path/filepath"
)

// Background runs cmd until the test ends, and shows its output if the test
// failed. A cmd that exits before then fails the test.
func Background(t T, cmd *exec.Cmd) {
	t.Helper()
	logPath := filepath.Join(t.TempDir(), "output")
	p, err := spawn(cmd, logPath)
	if err != nil {
		t.Fatalf("starting %s: %v", cmd, err)
	}
	t.Cleanup(func() {
		if !p.running() {
			t.Errorf("%s exited by itself", cmd)
		}
		if err := p.kill(); err != nil {
			t.Errorf("killing %s: %v", cmd, err)
		}
		if t.Failed() {
			log, _ := os.ReadFile(logPath)
			t.Logf("output of %s:\n%s", cmd, tail(string(log)))
		}
	})
}
