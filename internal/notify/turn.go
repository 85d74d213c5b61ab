package notify

import "time"

// Turn is a lock whose wait can be bounded. Make one with NewTurn.
type Turn chan struct{}

// NewTurn returns a Turn that nobody holds.
func NewTurn() Turn { return make(Turn, 1) }

// Take reports whether it got the turn before limit passed or stop closed.
func (t Turn) Take(limit time.Duration, stop <-chan struct{}) bool {
	select {
	case t <- struct{}{}:
		return true
	default:
	}
	select {
	case t <- struct{}{}:
		return true
	case <-stop:
	case <-time.After(limit):
	}
	return false
}

// End gives the turn back.
func (t Turn) End() { <-t }

// Taken reports whether anyone holds the turn.
func (t Turn) Taken() bool { return len(t) > 0 }
