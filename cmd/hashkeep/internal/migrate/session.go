package migrate

import (
	"context"
	"fmt"
	"slices"

	"hashkeep/internal/batch"
	"hashkeep/internal/notify"
)

// session is a follower's work over one set of connections.
type session struct {
	*Follower
	connected bool

	source, target *Side
	trackers       []*tracker // one for each server of the source
	writer         *copier
	// fromSource and fromTarget read into digests.
	fromSource, fromTarget *copier
	digests                digestSink
	// lostExpiry hears of each key with a field whose expiry the target cannot keep.
	lostExpiry func(name string)

	routes []Route
	whole  bool         // every database should have a route
	used   map[int]bool // the source's databases that have had keys; it may have no others
	noted  map[string]bool
	// groupChanges is what that function gave before all streams were last read.
	groupChanges int64
}

func (s *session) run(ctx context.Context, stop <-chan struct{}) (keys int64, err error) {
	ctx, end := context.WithCancelCause(ctx)
	defer func() {
		// When a tracker fails, the others only see their connections close.
		if cause := context.Cause(ctx); cause != nil && passing(err) {
			err = cause
		}
		end(nil)
		s.update(func(status *Status) { status.Phase, status.Waiting = Connecting, 0 })
	}()
	if err := s.connect(ctx, end); err != nil {
		return 0, err
	}
	s.connected = true
	if !s.begun {
		if err := s.acceptTarget(ctx); err != nil {
			return 0, err
		}
		s.begun = true
	}
	if err := s.pass(ctx); err != nil {
		return 0, err
	}
	for !notify.Closed(stop) {
		if err := s.catchUp(ctx); err != nil {
			return 0, err
		}
		if err := sleep(ctx, pause); err != nil {
			return 0, err
		}
	}
	return s.finish(ctx)
}

// connect opens connections that close when ctx ends.
func (s *session) connect(ctx context.Context, fail func(error)) (err error) {
	if s.source, err = s.From.Connect(ctx); err != nil {
		return err
	}
	if s.target, err = s.To.Connect(ctx); err != nil {
		return err
	}
	if err := s.CheckPair(ctx, s.source, s.target); err != nil {
		return err
	}
	if err := s.source.servers[0].noInfo; err != nil {
		return fmt.Errorf("--follow needs INFO: %w", err)
	}
	s.used, s.noted = map[int]bool{}, map[string]bool{}
	cluster, other := s.target, s.source
	if s.Export {
		cluster, other = other, cluster
	}
	for _, text := range slices.Concat(other.Align(cluster), s.target.Blind(), s.source.freshness()) {
		s.Note(text)
	}
	if err := s.chooseRoutes(ctx); err != nil {
		return err
	}
	if err := s.makeCopiers(ctx); err != nil {
		return err
	}
	s.mu.Lock()
	s.changes = new(changes)
	s.mu.Unlock()
	for _, srv := range s.source.servers {
		t, err := track(ctx, srv, s.Scope, s.changes, fail)
		if err != nil {
			return err
		}
		s.trackers = append(s.trackers, t)
	}
	return nil
}

// chooseRoutes includes the empty databases, which may get keys later.
func (s *session) chooseRoutes(ctx context.Context) error {
	if s.routes, s.whole = s.Scope.Routes, len(s.Scope.Routes) == 0; !s.whole {
		return nil
	}
	count, err := s.target.CountDatabases(ctx, batch.Databases)
	for db := range count {
		s.routes = append(s.routes, Route{db, db})
	}
	return err
}

func (s *session) makeCopiers(ctx context.Context) error {
	s.lostExpiry = s.noteLostExpiry
	lost := func(name string) { s.lostExpiry(name) }
	sink, err := s.target.NewSink(ctx, lost)
	if err != nil {
		return err
	}
	// Both sides are compared in the target's words.
	s.digests.level = sink.Level()
	digests := &translator{Sink: &s.digests, dialect: s.target.dialect, lost: lost}
	s.writer, s.fromSource, s.fromTarget = newCopier(s.source, sink), newCopier(s.source, digests), newCopier(s.target, digests)
	s.writer.mirror, s.fromSource.mirror, s.fromTarget.mirror = true, true, true
	s.writer.skipped = func(name, kind string) {
		s.noteOnce("type "+kind, fmt.Sprintf("Keys of type %s, such as %.100q, are left out, so the copy cannot be exact.", kind, name))
	}
	return nil
}

func (s *session) noteLostExpiry(name string) {
	s.noteOnce("field expiry", fmt.Sprintf("Redis before 7.4 keeps for good the fields that expire, such as some of %.100q, so the copy cannot be exact.", name))
}

func (s *session) noteOnce(topic, text string) {
	if !s.noted[topic] {
		s.noted[topic] = true
		s.Note(text)
	}
}

// barrier returns once changes has every write that the source had made when it was called.
func (s *session) barrier(ctx context.Context) error {
	for _, t := range s.trackers {
		if err := t.barrier(ctx); err != nil {
			return err
		}
	}
	return nil
}

// poll learns what tracking does not tell: which databases have keys, whether two
// were swapped, and whether both sides are still as they were found.
func (s *session) poll(ctx context.Context) error {
	commands := func(info map[string]string) int64 { return leadingNumber(info["total_commands_processed"]) }
	swaps := func(info map[string]string) int64 { return calls(info["cmdstat_swapdb"]) }
	ran, swapped, from, to := s.source.sum(commands), s.source.sum(swaps), s.source.layout(), s.target.layout()
	if err := s.source.poll(ctx); err != nil {
		return err
	}
	if err := s.target.poll(ctx); err != nil {
		return err
	}
	switch {
	case s.source.sum(commands) < ran:
		s.changes.loseTrack("the statistics of " + s.From.Name + " were reset, which could hide a SWAPDB")
	case s.source.sum(swaps) != swapped:
		s.changes.loseTrack(s.From.Name + " ran SWAPDB")
	case s.target.layout() != to: // a scan may have missed keys that must go
		s.changes.loseTrack("slots moved at " + s.To.Name)
	case s.source.layout() != from: // the master that gets a key tells of it
		s.noteOnce("slots", "Slots are moving between the masters of "+s.From.Name+". Their keys are copied again as they arrive.")
	}
	for db := range s.source.keyCounts() {
		if s.used[db] {
			continue
		}
		s.used[db] = true
		if out, err := s.leavesOut(ctx, db); err != nil {
			return err
		} else if out {
			s.Note(fmt.Sprintf("Database %d of %s is left out, so the copy cannot be exact.", db, s.From.Name))
		}
	}
	return nil
}

// leavesOut reports whether a database of the source should have a route, and has none.
func (s *session) leavesOut(ctx context.Context, db int) (bool, error) {
	if !s.whole || slices.Contains(s.routes, Route{db, db}) {
		return false, nil
	}
	return s.source.hasKeys(ctx, db, s.Scope.Match)
}

// use selects a route's databases.
func (s *session) use(ctx context.Context, route Route) error {
	if s.used[route.From] {
		if err := s.source.use(ctx, route.From); err != nil {
			return err
		}
	}
	return s.target.use(ctx, route.To)
}

// scan visits the names that one side has in a route's database. Visit may use other routes.
func (s *session) scan(ctx context.Context, side *Side, route Route, visit func(names []string) error) error {
	if side == s.source && !s.used[route.From] {
		return nil
	}
	if err := s.use(ctx, route); err != nil {
		return err
	}
	return side.scan(ctx, s.Scope.Match, func(names []string) error {
		if err := visit(names); err != nil {
			return err
		}
		return s.use(ctx, route)
	})
}
