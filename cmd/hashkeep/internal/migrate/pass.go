package migrate

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
)

// acceptDestination refuses to delete keys that the cluster had before, unless that was asked for.
func (s *session) acceptDestination(ctx context.Context) error {
	if err := s.hear(ctx); err != nil {
		return err
	}
	var (
		own  sample
		held int
	)
	for _, route := range s.Routes {
		err := s.scan(ctx, s.fromNode, route, func(names []string) error {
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
		return fmt.Errorf("nothing was imported: the cluster has keys that the source lacks (%v), and an exact copy would delete them; add --force to allow that", own)
	}
	if held > 0 {
		s.Note(fmt.Sprintf("The source's keys replace the %d that the cluster has.", held))
	}
	return nil
}

// lacking returns those of names that the source does not have. The route is in use.
func (s *session) lacking(ctx context.Context, route Route, names []string) ([]string, error) {
	if !s.used[route.From] {
		return names, nil
	}
	pipe, exists := s.source.Pipeline(), make([]*redis.IntCmd, len(names))
	for i, name := range names {
		exists[i] = pipe.Exists(ctx, name)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, s.fromSource.readError(err)
	}
	var lacked []string
	for i, name := range names {
		if exists[i].Val() == 0 {
			lacked = append(lacked, name)
		}
	}
	return lacked, nil
}

// hear brings changes and info up to the present.
func (s *session) hear(ctx context.Context) error {
	if err := s.tracker.barrier(ctx); err != nil {
		return err
	}
	return s.poll(ctx)
}

// catchUp copies every write that the source had made when it was called.
func (s *session) catchUp(ctx context.Context) error {
	began := time.Now()
	if err := s.tracker.barrier(ctx); err != nil {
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
		for _, route := range s.Routes {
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
	s.groupChanges = groupChanges(s.info)
	if err := s.prune(ctx); err != nil {
		return err
	}
	for _, route := range s.Routes {
		err := s.scan(ctx, s.fromSource, route, func(names []string) error {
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
	s.Note(fmt.Sprintf("Pass %d is complete. Following the source's changes.", s.Status().Passes))
	return nil
}

// begin shows the start of a pass or of a verification.
func (s *session) begin(phase Phase) {
	counts := keyCounts(s.info)
	s.update(func(status *Status) {
		status.Phase, status.Done, status.Total = phase, 0, 0
		for _, route := range s.Routes {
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
			s.Note(fmt.Sprintf("Deleted the cluster's keys that the source lacks: %v.", deleted))
		}
	}()
	for _, route := range s.Routes {
		err := s.scan(ctx, s.fromNode, route, func(names []string) error {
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

// unrouted names the source's databases that have keys, and should have a route but do not.
func (s *session) unrouted() (names []string) {
	for _, db := range slices.Sorted(maps.Keys(keyCounts(s.info))) {
		if s.Whole && !slices.Contains(s.Routes, Route{db, db}) {
			names = append(names, fmt.Sprint("database ", db))
		}
	}
	return names
}
