package batch

import "errors"

// ErrAbandoned ends a long read whose Asker has gone.
var ErrAbandoned = errors.New("the read was stopped, because its client has hung up")

// Asker is the one who waits for a read.
type Asker interface {
	// Gone reports whether nobody wants the reply any more. Only the goroutine
	// that runs the read calls it, and only if that takes long.
	Gone() bool
}

// Abandoned reports whether the request has an Asker that has gone.
func (r *Request) Abandoned() bool { return r.Asker != nil && r.Asker.Gone() }
