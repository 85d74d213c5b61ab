package operator

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"

	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/migrate"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/remote"
)

const statusEvery = 200 * time.Millisecond

// followed is the report of a copy that is exact.
type followed struct {
	Keys   int64 `json:"keys"`
	Passes int   `json:"passes"`
}

// follow runs --follow. The first signal ends stop, and the second ends the work.
func follow(stop context.Context, f *migrate.Follower) (followed, error) {
	ctx, abort := context.WithCancelCause(context.WithoutCancel(stop))
	defer abort(nil)
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	defer signal.Stop(signals)

	var (
		line    = indicator.New()
		drawing sync.Mutex
		watcher sync.WaitGroup
	)
	f.Note = func(text string) {
		drawing.Lock()
		defer drawing.Unlock()
		line.Note(text)
	}
	watcher.Go(func() {
		for tick, signalled := time.Tick(statusEvery), false; ; {
			select {
			case <-tick:
				drawing.Lock()
				line.ShowOrLog(describeFollowing(f.Status()))
				drawing.Unlock()
			case <-signals:
				if signalled {
					abort(errors.New("aborted by a second signal, so the copy is not known to be exact"))
					return
				}
				signalled = true
				f.Note("Copying what is pending, and then comparing every key. A second signal aborts.")
			case <-ctx.Done():
				return
			}
		}
	})
	keys, err := f.Run(ctx, stop.Done())
	abort(nil)
	watcher.Wait()
	line.Clear()
	return followed{keys, f.Status().Passes}, err
}

func describeFollowing(s migrate.Status) string {
	var text string
	switch s.Phase {
	case migrate.Connecting:
		text = "Connecting"
	case migrate.Copying:
		text = fmt.Sprintf("Pass %d: %d of about %s; %s waiting", s.Passes, s.Done, counted(s.Total, "key"), counted(s.Waiting, "change"))
	case migrate.Following:
		text = fmt.Sprintf("Following: %s waiting", counted(s.Waiting, "change"))
	case migrate.Verifying:
		return fmt.Sprintf("Comparing: %d of about %s", s.Done, counted(s.Total, "key"))
	}
	if s.Synced.IsZero() {
		return text
	}
	return fmt.Sprintf("%s; %.1f s behind", text, time.Since(s.Synced).Seconds())
}

// anyMember connects to one cluster, through another member if the last one fails.
type anyMember struct {
	target    remote.Target
	clusterID string   // of the first node that answered
	addrs     []string // the one that last worked comes first
}

func (m *anyMember) dial(ctx context.Context) (*remote.Conn, error) {
	var first error
	for i, addr := range m.addrs {
		node, err := m.dialAt(ctx, addr)
		if err == nil {
			m.addrs[0], m.addrs[i] = m.addrs[i], m.addrs[0]
			return node, nil
		}
		if first == nil {
			first = err
		}
	}
	return nil, first
}

func (m *anyMember) dialAt(ctx context.Context, addr string) (*remote.Conn, error) {
	target := m.target
	target.Addr = addr
	node, err := target.Dial(ctx)
	if err != nil {
		return nil, err
	}
	if err := m.admit(ctx, node); err != nil {
		node.Close()
		return nil, err
	}
	return node, nil
}

// admit checks that a node serves the right cluster, and learns its members.
func (m *anyMember) admit(ctx context.Context, node *remote.Conn) error {
	if err := node.CatchUp(ctx); err != nil {
		return err
	}
	status, err := clusterStatus(ctx, node)
	if remote.Code(err) == "NOPERM" && m.clusterID == "" {
		return nil // such a user keeps to the node that was named
	} else if err != nil {
		return err
	}
	if m.clusterID != "" && status.ClusterID != m.clusterID {
		return fmt.Errorf("%s now belongs to another cluster", node.Target.Addr)
	}
	m.clusterID = status.ClusterID
	for _, member := range status.Members {
		// Another machine's loopback address would lead to some server on this one.
		if addr := member.ClientAddr; addr != "" && !slices.Contains(m.addrs, addr) && (!option.Loopback(addr) || option.Loopback(m.target.Addr)) {
			m.addrs = append(m.addrs, addr)
		}
	}
	return nil
}
