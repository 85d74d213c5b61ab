package apps

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

const (
	// clients is how many instances of a library run side by side.
	clients = 3
	// steps is how many they make between them, at least, on each side of the kill.
	steps = 60
)

// stage is what the libraries share.
type stage struct {
	addr            string
	ready, busy     sync.WaitGroup // count down the libraries that have connected, and that are under load
	started, killed chan struct{}  // closed when all are ready, and when the leader is dead
}

// client is one instance of a library. It answers one request at a time.
type client func(verb, argument string) (answer string, err error)

// ask is a request that allows only the given answers.
func (c client) ask(verb, argument string, allowed ...string) (string, error) {
	answer, err := c(verb, argument)
	if err != nil {
		return "", fmt.Errorf("%s %s: %w", verb, argument, err)
	}
	if !slices.Contains(allowed, answer) {
		return "", fmt.Errorf("%s %s: got %q, want one of %q", verb, argument, answer, allowed)
	}
	return answer, nil
}

func (c client) expect(verb, argument, want string) error {
	_, err := c.ask(verb, argument, want)
	return err
}

// connector makes a client that ends with the test.
type connector func(t *testing.T, addr string) client

// run is one library's test.
type run struct {
	*testing.T
	*stage
	prefix          string // keeps its keys apart from those of the others
	connect         connector
	isReady, isBusy func()
}

func (r *run) newClient() client { return r.connect(r.T, r.addr) }

// throughKill calls step in a loop for each of some new clients, from before the
// kill until after it. No step may fail: the kill must be only a pause.
func (r *run) throughKill(step func(c client, id, round int) error) {
	r.Helper()
	var (
		loops sync.WaitGroup
		made  atomic.Int64
		stop  atomic.Bool
	)
	defer loops.Wait()
	defer stop.Store(true)
	all := make([]client, clients)
	for id := range all {
		all[id] = r.newClient()
	}
	r.isReady()
	<-r.started
	for id, c := range all {
		loops.Go(func() {
			for round := 0; !stop.Load(); round++ {
				if err := step(c, id, round); err != nil {
					r.Errorf("client %d, round %d: %v", id, round, err)
					stop.Store(true)
				}
				made.Add(1)
			}
		})
	}
	advance := func(when string) int64 {
		goal := made.Load() + steps
		tc.Eventually(r, tc.Patience, "progress "+when, func() error {
			if n := made.Load(); n < goal && !stop.Load() {
				return fmt.Errorf("%d of %d steps", n, goal)
			}
			return nil
		})
		if stop.Load() {
			r.FailNow()
		}
		return made.Load()
	}
	advance("before the kill")
	r.isBusy()
	<-r.killed
	before := made.Load()
	r.Logf("%d steps before the kill, and %d after", before, advance("after the kill")-before)
}
