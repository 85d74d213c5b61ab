package migrate

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/notify"
)

// session is a follower's work over one set of connections.
type session struct {
	*Follower
	connected bool

	source, node *remote.Conn
	tracker      *tracker
	writer       *copier // from the source to the node
	// fromSource and fromNode read into digests.
	fromSource, fromNode *copier
	digests              digestSink

	info     map[string]string // the source's latest INFO
	infoAt   time.Time
	used     map[int]bool // the source's databases that have had keys; it may have no others
	selected *Route       // at the node, and at the source if that database is used
	noted    map[string]bool
	// groupChanges is what that function gave before all streams were last read.
	groupChanges int64
}

func (s *session) run(ctx context.Context, stop <-chan struct{}) (keys int64, err error) {
	ctx, end := context.WithCancelCause(ctx)
	defer func() {
		// When the tracker fails, the others only see their connections close.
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
		if err := s.acceptDestination(ctx); err != nil {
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
	if s.source, err = s.Source.Dial(ctx); err != nil {
		return fmt.Errorf("the source: %w", err)
	}
	if s.node, err = s.DialNode(ctx); err != nil {
		return err
	}
	if err := s.CheckPair(ctx, s.source, s.node); err != nil {
		return err
	}
	sink, err := NewNodeSink(ctx, s.node)
	if err != nil {
		return err
	}
	s.used, s.noted, s.digests.level = map[int]bool{}, map[string]bool{}, sink.Level()
	s.writer, s.fromSource, s.fromNode = newCopier(s.source, sink), newCopier(s.source, &s.digests), newCopier(s.node, &s.digests)
	for _, c := range []*copier{s.writer, s.fromSource, s.fromNode} {
		if err := c.learnCommands(ctx); err != nil {
			return err
		}
		c.mirror = true
	}
	// Below level 2 a node has no GETRANGE.
	s.fromNode.mirror = sink.Level() >= 2
	s.writer.skipped = func(name, kind string) {
		s.noteOnce("type "+kind, fmt.Sprintf("Keys of type %s, such as %.100q, are left out, so the copy cannot be exact.", kind, name))
	}

	s.mu.Lock()
	s.changes = new(changes)
	s.mu.Unlock()
	if err := s.poll(ctx); err != nil {
		return err
	}
	if s.info["cluster_enabled"] == "1" {
		return errors.New("--follow cannot copy a shard of a Redis Cluster; stop the writers, and import each master without it")
	}
	s.tracker, err = track(ctx, s.Source, s.info, s.changes, fail)
	return err
}

func (s *session) noteOnce(topic, text string) {
	if !s.noted[topic] {
		s.noted[topic] = true
		s.Note(text)
	}
}

// poll learns from INFO what tracking does not tell: which databases have keys, and
// whether two were swapped.
func (s *session) poll(ctx context.Context) error {
	info, err := s.source.Info(ctx, "all")
	if err != nil {
		return fmt.Errorf("asking the source for INFO: %w", err)
	}
	const commands = "total_commands_processed"
	switch {
	case s.info == nil:
	case leadingNumber(info[commands]) < leadingNumber(s.info[commands]):
		s.changes.loseTrack("the source's statistics were reset, which could hide a SWAPDB")
	case swaps(info) != swaps(s.info):
		s.changes.loseTrack("the source ran SWAPDB")
	}
	s.info, s.infoAt = info, time.Now()
	for db := range keyCounts(info) {
		if !s.used[db] {
			s.used[db], s.selected = true, nil
		}
	}
	if info["role"] == "slave" {
		s.noteOnce("replica", "The source is a replica, so the copy is only as fresh as it is.")
	}
	for _, db := range s.unrouted() {
		s.noteOnce(db, fmt.Sprintf("The source's %s is left out, so the copy cannot be exact.", db))
	}
	return nil
}

func swaps(info map[string]string) int64 {
	return leadingNumber(strings.TrimPrefix(info["cmdstat_swapdb"], "calls="))
}

// use selects a route's databases.
func (s *session) use(ctx context.Context, route Route) error {
	if s.selected != nil && *s.selected == route {
		return nil
	}
	if s.used[route.From] {
		if err := s.source.Select(ctx, route.From).Err(); err != nil {
			return s.fromSource.readError(err)
		}
	}
	if err := s.node.Select(ctx, route.To).Err(); err != nil {
		return s.fromNode.readError(err)
	}
	s.selected = &route
	return nil
}

// scan visits the names that one side has in a route's database. Visit may use other routes.
func (s *session) scan(ctx context.Context, side *copier, route Route, visit func(names []string) error) error {
	if side == s.fromSource && !s.used[route.From] {
		return nil
	}
	if err := s.use(ctx, route); err != nil {
		return err
	}
	return side.scan(ctx, func(names []string) error {
		if err := visit(names); err != nil {
			return err
		}
		return s.use(ctx, route)
	})
}
