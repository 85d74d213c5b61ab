// Package chaos is the fault harness: it runs clients against real processes
// while it breaks them, and checks that the history is linearizable and that a
// majority always serves.
//
// The parts are separate. traffic.go makes requests, with scripts.go, queue.go,
// consumers.go and messages.go; the last three have checks of their own. nemesis.go
// deals the faults that deck.go lists, each of which is in the file named for what it breaks,
// and conditions.go makes some of them last. model.go says what a correct store
// answers; check.go, liveness.go, terms.go and memory.go judge; report.go tells.
// round.go runs them together, and planted.go shows that they can fail.
// pause.go and soak.go measure instead of checking a history.
package chaos
