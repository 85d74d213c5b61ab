// Package chaos is the fault harness: it runs clients against real processes
// while it breaks them, and checks that the history is linearizable.
//
// The parts are separate. traffic.go makes requests, faults.go and members.go
// break things, model.go says what a correct store answers, check.go judges and
// report.go tells. round.go runs them together, and planted.go shows that they
// can fail. pause.go and soak.go measure instead of checking a history.
package chaos
