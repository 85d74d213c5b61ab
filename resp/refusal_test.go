package resp

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"hashkeep/internal/batch"
)

const down = "-CLUSTERDOWN …"

func times(n int, reply string) []string { return slices.Repeat([]string{reply}, n) }

// failOnce fails the next call only, so that whatever runs after it shows.
func (n *memoryNode) failOnce(err error, meanwhile func()) {
	n.intercept(func() error {
		n.failWith(nil)
		meanwhile()
		return fmt.Errorf("wrapped: %w", err)
	})
}

func TestFailureRefusesAllThatHasArrived(t *testing.T) {
	for code, err := range map[string]error{"CLUSTERDOWN": batch.ErrNoQuorum, "LOADING": batch.ErrLoading, "TIMEOUT": batch.ErrUnknown} {
		f := start(t, Config{})
		c := f.dial()
		want := "-" + code + " wrapped: " + err.Error()

		f.node.failOnce(err, func() {})
		c.do("PING; INCR n; SELECT 1; INFO; INCR n; PING", append([]string{"+PONG"}, times(5, want)...)...)
		contains(t, c.ask("CLIENT INFO"), " db=0 ")
		c.do("SELECT 0", "+OK")

		// These come while the first is in flight, and the last only in part.
		f.node.failOnce(err, func() { c.write("INCR n\r\nPING\r\nINCR") })
		c.do("INCR n", times(3, want)...)
		c.do(" n", want)

		c.do("PING; GET n", "+PONG", "$-1")
		f.expectCalls(0, 1)
	}
}

func TestWithoutQuorum(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.do("SET k v", "+OK")
	f.node.failWith(batch.ErrNoQuorum)
	c.do("GET k", down)
	c.do("PING; INFO raft; READONLY; GET k", "+PONG", "# Raft…", "+OK", "v")
	c.do("SET k w", down)
	c.do("HASHKEEP.BACKUP START", down)
	contains(t, c.ask("INFO all"), "errorstat_CLUSTERDOWN:count=3", "cmdstat_set:calls=1,")
}

func TestOtherFailuresSpareLaterBatches(t *testing.T) {
	f := start(t, Config{})
	f.node.failOnce(errors.New("odd"), func() {})
	f.dial().do("INCR n; READWRITE; INCR n", "-ERR wrapped: odd", "+OK", ":1")
}

func TestRefusedTransactionsNeverRunLoose(t *testing.T) {
	f := start(t, Config{})
	c, other := f.dial(), f.dial()
	fail := func() { f.node.failOnce(batch.ErrNoQuorum, func() {}) }

	fail()
	c.do("MULTI; INCR n; EXEC; MULTI; INCR n; EXEC", "+OK", "+QUEUED", down, down, down, down)
	c.do("GET n", "$-1")

	// The MULTI is in the failed batch, or behind it.
	for _, between := range []string{"PING", "INFO"} {
		fail()
		c.do("GET n; "+between+"; MULTI; INCR n", times(4, down)...)
		c.do("INCR n; EXEC; GET n", "-ERR the MULTI before…", "-EXECABORT…", "$-1")
	}
	fail()
	c.do("GET n; MULTI", down, down)
	c.do("MULTI; INCR n; EXEC", "+OK", "+QUEUED", "*[:1]")

	for _, pipeline := range []string{"WATCH n; GET n", "GET n; WATCH n"} {
		fail()
		c.do(pipeline, down, down)
		c.do("MULTI; INCR n; EXEC", "+OK", "+QUEUED", "*-1")
	}
	fail()
	c.do("WATCH n", down)
	c.do("WATCH n; MULTI; INCR n; EXEC", "+OK", "+OK", "+QUEUED", "*[:2]")

	// A client that resends a refused EXEC is still guarded.
	c.do("WATCH n", "+OK")
	fail()
	c.do("MULTI; SET n 0; EXEC", "+OK", "+QUEUED", down)
	other.do("INCR n", ":3")
	c.do("MULTI; SET n 0; EXEC; GET n", "+OK", "+QUEUED", "*-1", "3")
}

// hold makes the next call wait inside the node until release is called.
func (n *memoryNode) hold() (entered <-chan struct{}, release func()) {
	in, out := make(chan struct{}), make(chan struct{})
	n.intercept(func() error {
		n.failWith(nil)
		close(in)
		<-out
		return nil
	})
	return in, func() { close(out) }
}

func TestShutdownAnswersWhatIsInFlight(t *testing.T) {
	f := start(t, Config{})
	idle, halfway, c := f.dial(), f.dial(), f.dial()
	idle.do("PING", "+PONG")
	halfway.do("PING\r\n*2", "+PONG")
	entered, release := f.node.hold()
	c.send("INCR n")
	<-entered
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := f.Shutdown(ended); !errors.Is(err, context.Canceled) {
		t.Errorf("Shutdown returned %v with a write in flight", err)
	}
	idle.expectClosed()
	halfway.expectClosed() // so the grace period is over
	release()
	c.expect(":1")
	c.expectClosed()
}

func TestKillAnswersWhatIsInFlight(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	entered, release := f.node.hold()
	c.send("INCR n")
	<-entered
	f.dial().do("CLIENT KILL ID 1; CLIENT KILL ID 1; CLIENT LIST ID 1", ":1", ":0", "")
	release()
	c.expect(":1")
	c.expectClosed()
}

func TestWritesAfterARefusedSelectReachNoDatabase(t *testing.T) {
	for _, pipeline := range []string{"INCR n; PING; SELECT 1", "INCR n; INFO; SELECT 1"} { // in the failed batch, or behind it
		f := start(t, Config{})
		c := f.dial()
		f.node.failOnce(batch.ErrNoQuorum, func() {})
		c.do(pipeline, down, down, down)
		c.do("SET k v", "-ERR the SELECT before this command was refused…")
		c.do("SELECT 1; SET k v; SELECT 0; GET k", "+OK", "+OK", "+OK", "$-1")
	}
}
