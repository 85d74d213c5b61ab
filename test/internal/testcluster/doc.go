// Package testcluster runs real hashkeep processes on loopback ports, for tests
// and for the fault harness.
//
// A test package calls Main from TestMain, then Start for each cluster. A
// program calls Program from main, and gets a T from Run.
//
// Methods that can fail end the test through T.Fatalf, so they belong on the
// test's goroutine. No child outlives the process that started it.
package testcluster
