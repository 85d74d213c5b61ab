package migrate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/notify"
)

const (
	// pause lies between two rounds, so that a hot key is copied once for many changes.
	pause = 100 * time.Millisecond
	// redialPause lies between two attempts to connect.
	redialPause = time.Second
	// outagePatience is how long after the first failure a follower that was told to stop still connects again.
	outagePatience = 10 * time.Second
)

// Follower keeps databases of a target equal to those of a source that is in use.
// Either may be the Hashkeep cluster.
//
// The source names each key that changes, and the follower copies that key again,
// whole. Since tracking begins before the first key is read, and a name is forgotten
// before its key is read, every key is either equal or remembered. Whatever breaks
// that, such as a lost connection to either side, is mended by a fresh pass.
type Follower struct {
	From, To *Endpoint
	// Export is set if the cluster is the source.
	Export bool
	// CheckPair accepts each new pair of sides. The other's address may by then lead to the cluster.
	CheckPair func(ctx context.Context, source, target *Side) error
	// Scope is what to keep equal. Without routes it is every database, and keys
	// in one that the target lacks count as left out.
	Scope Scope
	// Force allows the target to begin with keys that the source lacks, which are deleted.
	Force bool
	// Note tells the user of an event, in a sentence.
	Note func(text string)

	begun bool // the target has been accepted, and may have been written

	mu      sync.Mutex
	status  Status
	changes *changes // of the present session
}

// Phase is what a follower is doing.
type Phase int

// The phases.
const (
	Connecting Phase = iota
	Copying
	Following
	Verifying
)

// Status is how far a follower has come.
type Status struct {
	Phase       Phase
	Passes      int       // begun
	Done, Total int64     // keys of the present pass or verification; Total is an estimate
	Waiting     int       // changed names that are not yet copied
	Synced      time.Time // every write before this is copied; zero during the first pass
}

// Status may be called while Run runs.
func (f *Follower) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	status := f.status
	if f.changes != nil {
		waiting, _ := f.changes.size()
		status.Waiting += waiting
	}
	return status
}

func (f *Follower) update(change func(*Status)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.status)
}

// Run follows until stop is closed. It then copies what is pending and compares the two
// sides. It returns the number of keys, and no error only if the copy is exact.
func (f *Follower) Run(ctx context.Context, stop <-chan struct{}) (keys int64, err error) {
	var giveUp time.Time
	for reported := ""; ; {
		s := &session{Follower: f}
		keys, err = s.run(ctx, stop)
		switch {
		case err == nil:
			return keys, nil
		case ctx.Err() != nil:
			return 0, context.Cause(ctx)
		case !f.begun || errors.Is(err, errInexact):
			return 0, err
		// A server that once worked may refuse in any way while it restarts.
		case s.connected && !passing(err):
			return 0, fmt.Errorf("%w: %w", errInexact, err)
		case notify.Closed(stop) && giveUp.IsZero():
			giveUp = time.Now().Add(outagePatience)
		case notify.Closed(stop) && time.Now().After(giveUp):
			return 0, fmt.Errorf("the copy is not known to be exact: %w", err)
		}
		if s.connected || err.Error() != reported {
			reported = err.Error()
			f.Note(fmt.Sprintf("Connecting again, for a fresh pass: %v.", err))
		}
		if err := sleep(ctx, redialPause); err != nil {
			return 0, err
		}
	}
}

// passing reports whether a new connection may do better.
func passing(err error) bool {
	var network net.Error
	return errors.As(err, &network) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, context.Canceled) ||
		errors.Is(err, errMasters) || errors.Is(err, errClock) || errors.Is(err, errStale) ||
		slices.Contains([]string{"LOADING", "BUSY", "MASTERDOWN", "READONLY", "CLUSTERDOWN", "TIMEOUT"}, remote.Code(err))
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
