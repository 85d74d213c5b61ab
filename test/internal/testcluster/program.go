package testcluster

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"syscall"
)

// Program is Main for a program: it builds the server and passes it to run. On
// an error or an interrupt it prints one line and exits with code 1. Either way
// it leaves no temporary folder behind.
func Program(name string, run func(binary string) error) {
	if err := inTempDir(name, run); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		os.Exit(1)
	}
}

func inTempDir(name string, run func(binary string) error) error {
	dir, err := os.MkdirTemp("", "hashkeep-"+name+"-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if err := os.Setenv("TMPDIR", dir); err != nil {
		return err
	}
	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt, syscall.SIGTERM)
	done := make(chan error, 1)
	go func() {
		var err error
		if built, err = buildCheckout(dir, Race, nil); err == nil {
			err = run(built)
		}
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-interrupted:
		return errors.New("interrupted")
	}
}

// Run stands in for go test: it runs body and its cleanups, then removes its
// folders, and returns what it reported with Errorf and Fatalf. What it gave
// to Logf is dropped.
func Run(body func(T)) (failures []string) {
	s := &scope{}
	untilFatal(func() { body(s) })
	for _, cleanup := range slices.Backward(s.cleanups) {
		untilFatal(cleanup)
	}
	for _, dir := range s.dirs {
		if err := os.RemoveAll(dir); err != nil {
			s.Errorf("%v", err)
		}
	}
	return s.failures
}

func untilFatal(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	<-done
}

// scope is a T for one goroutine.
type scope struct {
	failures []string
	cleanups []func()
	dirs     []string
}

func (s *scope) Helper() {}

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
	dir, err := os.MkdirTemp("", "hashkeep-run-")
	if err != nil {
		s.Fatalf("%v", err)
	}
	s.dirs = append(s.dirs, dir)
	return dir
}
