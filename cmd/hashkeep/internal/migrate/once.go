package migrate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"
)

const (
	// mostPasses bounds how often a copy begins again because a Redis Cluster changed under it.
	mostPasses = 5
	// settlePatience is how long it waits each time for slots to come to rest.
	settlePatience = time.Minute
	// rest is how long they must have stayed.
	rest = 500 * time.Millisecond
)

var errSlotsMoved = errors.New("slots moved between the masters of the Redis Cluster")

// Server is a Source that is running: a Redis, a Redis Cluster or a Hashkeep cluster.
type Server struct {
	From *Endpoint
	// Side is From's, which Copy replaces if its masters change.
	Side *Side
	// Cluster is the Hashkeep cluster that is imported into, or Side itself for an export.
	Cluster *Side
	// Note tells the user of an event, in a sentence.
	Note func(text string)
	// Unchecked says that Problems was refused the commands that the source uses.
	Unchecked bool
}

// Databases returns those that have keys.
func (s *Server) Databases(ctx context.Context) ([]int, error) { return s.Side.databases(ctx) }

// Align sets the source's clocks against the cluster's, and notes what bears on the time of its data.
func (s *Server) Align() {
	for _, text := range slices.Concat(s.Side.Align(s.Cluster), s.Cluster.Blind(), s.Side.freshness()) {
		s.Note(text)
	}
}

// Copy makes one scan. A key that moves between masters could escape it, so then it makes another.
func (s *Server) Copy(ctx context.Context, scope Scope, sink Sink, progress func(Tally)) (Tally, error) {
	s.Align()
	for pass := 1; ; pass++ {
		c := newCopier(s.Side, sink)
		c.progress = progress
		err := c.copyScope(ctx, scope)
		changed := errors.Is(err, errSlotsMoved) || errors.Is(err, errMasters) || errors.As(err, new(readFailure)) && passing(err)
		if s.Side.slots == nil || !changed || ctx.Err() != nil {
			return c.tally, err
		} else if pass == mostPasses {
			return c.tally, fmt.Errorf("%w, in each of %d passes; --follow keeps up with that", err, pass)
		}
		s.Note(fmt.Sprintf("Copying again once the Redis Cluster is at rest: %v.", err))
		if err := s.settle(ctx); err != nil {
			return c.tally, err
		}
	}
}

// settle connects to the masters again, once no slot is moving.
func (s *Server) settle(ctx context.Context) (err error) {
	for giveUp := time.Now().Add(settlePatience); time.Now().Before(giveUp); {
		s.Side.Close()
		side, connectErr := s.From.Connect(ctx)
		if err := sleep(ctx, rest); err != nil {
			return err
		}
		if err = connectErr; err != nil {
			continue
		}
		s.Side = side
		if err = side.checkUnmoved(ctx, side.layout()); err == nil {
			side.Align(s.Cluster)
			return nil
		}
	}
	return fmt.Errorf("the Redis Cluster has not come to rest in %v (%w); --follow keeps up with slots that move", settlePatience, err)
}

// checkUnmoved fails if keys may have moved since the side had that layout.
func (s *Side) checkUnmoved(ctx context.Context, layout string) error {
	if err := s.poll(ctx); err != nil {
		return err
	} else if s.layout() != layout {
		return errSlotsMoved
	}
	return nil
}

func (c *copier) copyScope(ctx context.Context, scope Scope) error {
	layout := c.source.layout()
	for _, route := range scope.Routes {
		if err := c.source.use(ctx, route.From); err != nil {
			return err
		}
		selected := false
		err := c.source.scan(ctx, scope.Match, func(names []string) error {
			if !selected {
				selected = true
				c.sink.Queue("SELECT", strconv.Itoa(route.To))
			}
			if err := c.copyKeys(ctx, names); err != nil || !c.source.servers[0].isReplica() {
				return err
			}
			return c.source.poll(ctx) // its link could break and return between the first key and the last
		})
		if err != nil {
			return err
		}
	}
	return c.source.checkUnmoved(ctx, layout)
}

// HasKeys reports whether a database has a key that matches.
func (s *Server) HasKeys(ctx context.Context, db int, match string) (bool, error) {
	return s.Side.hasKeys(ctx, db, match)
}
