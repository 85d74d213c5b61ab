package chaos

import (
	"fmt"
	"os"
	"runtime"
	"slices"

	"hashkeep/test/internal/testcluster"
)

// scope stands in for testing.T outside a test, and collects the failures.
type scope struct {
	failures []string
	cleanups []func()
	dirs     []string
	cluster  *testcluster.Cluster
}

// inScope runs body and its cleanups, and returns the failures and the logs of
// the cluster that body started.
func inScope(body func(*scope)) (failures []string, logs map[string]string) {
	s := &scope{}
	untilFatal(func() { body(s) })
	for _, cleanup := range slices.Backward(s.cleanups) {
		untilFatal(cleanup)
	}
	if s.cluster != nil {
		logs = s.cluster.Logs()
	}
	for _, dir := range s.dirs {
		if err := os.RemoveAll(dir); err != nil {
			s.Errorf("%v", err)
		}
	}
	return s.failures, logs
}

func untilFatal(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	<-done
}

func (s *scope) start(o testcluster.Options) *testcluster.Cluster {
	s.cluster = testcluster.New(s, o)
	s.cluster.StartAll()
	s.cluster.AwaitReady()
	return s.cluster
}

func (s *scope) Helper() {}

// Logf drops the excerpts of logs that it gets: a failure keeps them whole.
func (s *scope) Logf(string, ...any) {}

func (s *scope) Errorf(format string, args ...any) {
	s.failures = append(s.failures, fmt.Sprintf(format, args...))
}

func (s *scope) Fatalf(format string, args ...any) {
	s.Errorf(format, args...)
	runtime.Goexit()
}

func (s *scope) Failed() bool { return len(s.failures) > 0 }

func (s *scope) Cleanup(f func()) { s.cleanups = append(s.cleanups, f) }

func (s *scope) TempDir() string {
	dir, err := os.MkdirTemp("", "hashkeep-chaos-")
	if err != nil {
		s.Fatalf("%v", err)
	}
	s.dirs = append(s.dirs, dir)
	return dir
}
