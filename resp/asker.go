package resp

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"hashkeep/internal/batch"
)

// goneGrace is how long reads go on for a client that seems gone. One that has
// only closed its own side, as nc does, looks the same and still wants its replies.
const goneGrace = time.Second

// asker is a connection as its long reads see it.
type asker struct {
	conn     *handle
	draining *atomic.Bool
	goneAt   time.Duration // when that was first seen, or 0
}

// Gone implements batch.Asker.
func (a *asker) Gone() bool {
	now := a.conn.at.now()
	if a.goneAt == 0 && (a.draining.Load() || a.conn.gone()) {
		a.goneAt = now
	}
	return a.goneAt != 0 && now-a.goneAt >= goneGrace
}

// explain sends the client of a node that is stopping to another.
func (a *asker) explain(err error) error {
	if err != nil && errors.Is(err, batch.ErrAbandoned) && a.draining.Load() {
		return fmt.Errorf("%w: this node is stopping", batch.ErrNoQuorum)
	}
	return err
}
