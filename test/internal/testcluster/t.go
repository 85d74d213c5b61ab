package testcluster

import (
	"os"
	"os/exec"
	"testing"
	"time"
)

// T is the part of testing.TB that a cluster needs. Fatalf must not return.
type T interface {
	Helper()
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
	Failed() bool
	Cleanup(func())
	TempDir() string
}

// Patience bounds waits for what takes moments on an idle machine. It is long
// so that a busy machine fails no test.
const Patience = 60 * time.Second

// Poll calls check until it returns nil or the time is up, and returns its
// last error.
func Poll(within time.Duration, check func() error) error {
	deadline := time.Now().Add(within)
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := check()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		time.Sleep(pause)
	}
}

// Eventually ends the test unless check returns nil within the given time.
func Eventually(t T, within time.Duration, what string, check func() error) {
	t.Helper()
	if err := Poll(within, check); err != nil {
		t.Fatalf("%s: not within %v: %v", what, within, err)
	}
}

// Need skips the test if program is not installed. In CI it fails instead.
func Need(t testing.TB, program string) {
	t.Helper()
	if _, err := exec.LookPath(program); err == nil {
		return
	}
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed, and CI skips no test", program)
	}
	t.Skipf("skipped: %s is not installed", program)
}
