package migrate

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// acceptTarget refuses to delete keys that the target had before, unless that was asked for.
func (s *session) acceptTarget(ctx context.Context) error {
	if err := s.hear(ctx); err != nil {
		return err
	}
	var (
		own  sample
		held int
	)
	for _, route := range s.routes {
		err := s.scan(ctx, s.target, route, func(names []string) error {
			if held += len(names); s.Force {
				return nil
			}
			extra, err := s.lacking(ctx, route, names)
			own.addKeys(route.To, extra)
			return err
		})
		if err != nil {
			return err
		}
	}
	if own.count > 0 {
		return fmt.Errorf("nothing was %s: %s has keys that %s lacks (%v), and an exact copy would delete them; add --force to allow that",
			map[bool]string{false: "imported", true: "exported"}[s.Export], s.To.Name, s.From.Name, own)
	}
	if held > 0 {
		s.Note(fmt.Sprintf("The keys of %s replace the %d that %s has.", s.From.Name, held, s.To.Name))
	}
	return nil
}

// lacking returns those of the target's names that the source does not have. The route is in use.
// A module's key is none of them: it could not move into the cluster, so was never deleted there.
func (s *session) lacking(ctx context.Context, route Route, names []string) (lacked []string, err error) {
	if lacked = names; s.used[route.From] {
		if lacked, err = choose(ctx, s.source, "EXISTS", names, func(count string) bool { return count == "0" }); err != nil {
			return nil, err
		}
	}
	if !s.Export {
		return lacked, nil
	}
	return choose(ctx, s.target, "TYPE", lacked, func(kind string) bool { return holds(s.source.level, kind) })
}

// hear brings changes and info up to the present.
func (s *session) hear(ctx context.Context) error {
	if err := s.barrier(ctx); err != nil {
		return err
	}
	return s.poll(ctx)
}

// catchUp copies every write that the source had made when it was called.
func (s *session) catchUp(ctx context.Context) error {
	began := time.Now()
	if err := s.barrier(ctx); err != nil {
		return err
	}
	if err := s.copyChanges(ctx); err != nil {
		return err
	}
	if why := s.changes.lost(); why != "" {
		s.Note("Starting a fresh pass: " + why + ".")
		return s.pass(ctx)
	}
	s.update(func(status *Status) { status.Phase, status.Synced = Following, began })
	return nil
}

// eachChange visits changed names in every database, since the source does not say in which they changed.
func (s *session) eachChange(ctx context.Context, names []string, visit func(Route, []string) error) error {
	// After the names were taken, so that it lists their databases.
	if err := s.poll(ctx); err != nil {
		return err
	}
	defer s.update(func(status *Status) { status.Waiting = 0 })
	left := len(names)
	for some := range slices.Chunk(names, scanCount) {
		if s.changes.lost() != "" {
			return nil // a fresh pass will cover the rest
		}
		s.update(func(status *Status) { status.Waiting = left })
		for _, route := range s.routes {
			if !s.used[route.From] {
				continue
			}
			if err := s.use(ctx, route); err != nil {
				return err
			}
			if err := visit(route, some); err != nil {
				return err
			}
		}
		left -= len(some)
	}
	return nil
}

func (s *session) copyChanges(ctx context.Context) error {
	return s.eachChange(ctx, s.changes.take(), func(_ Route, names []string) error { return s.writer.copyKeys(ctx, names) })
}

// makeRoom keeps a long pass from causing another.
func (s *session) makeRoom(ctx context.Context) error {
	if _, crowded := s.changes.size(); crowded {
		return s.copyChanges(ctx)
	}
	return nil
}

// pass deletes the keys that the source lacks, which makes room, and then copies all that it has.
func (s *session) pass(ctx context.Context) error {
	began := time.Now()
	s.changes.resume()
	if err := s.hear(ctx); err != nil {
		return err
	}
	s.begin(Copying)
	s.groupChanges = s.source.sum(groupChanges)
	if err := s.prune(ctx); err != nil {
		return err
	}
	for _, route := range s.routes {
		err := s.scan(ctx, s.source, route, func(names []string) error {
			if err := s.writer.copyKeys(ctx, names); err != nil {
				return err
			}
			s.update(func(status *Status) { status.Done += int64(len(names)) })
			return s.makeRoom(ctx)
		})
		if err != nil {
			return err
		}
	}
	s.update(func(status *Status) { status.Phase, status.Synced = Following, began })
	s.Note(fmt.Sprintf("Pass %d is complete. Following the changes at %s.", s.Status().Passes, s.From.Name))
	return nil
}

// begin shows the start of a pass or of a verification.
func (s *session) begin(phase Phase) {
	counts := s.source.keyCounts()
	s.update(func(status *Status) {
		status.Phase, status.Done, status.Total = phase, 0, 0
		for _, route := range s.routes {
			status.Total += counts[route.From]
		}
		if phase == Copying {
			status.Passes++
		}
	})
}

func (s *session) prune(ctx context.Context) error {
	var deleted sample
	defer func() {
		if deleted.count > 0 {
			s.Note(fmt.Sprintf("Deleted the keys at %s that %s lacks: %v.", s.To.Name, s.From.Name, deleted))
		}
	}()
	for _, route := range s.routes {
		err := s.scan(ctx, s.target, route, func(names []string) error {
			extra, err := s.lacking(ctx, route, names)
			if err != nil {
				return err
			}
			for _, name := range extra {
				s.writer.drop(name)
			}
			deleted.addKeys(route.To, extra)
			if err := s.writer.flush(ctx); err != nil {
				return err
			}
			return s.makeRoom(ctx)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
