package migrate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"
)

const (
	// sameTime is how far two clocks may differ and count as one, so that deadlines are copied as they are.
	sameTime = 100 * time.Millisecond
	// clockJump is the change at which a clock counts as having been set.
	clockJump = time.Second
	// clockReadings is how many are taken, of which the quickest counts.
	clockReadings = 3
)

// errClock marks a clock that was set, which changes the time that every key has left.
var errClock = errors.New("was set meanwhile")

var started = time.Now()

// localTime is this machine's time, but does not jump when its clock is set.
func localTime() time.Time { return started.Round(0).Add(time.Since(started)) }

// clock is how far a server's clock is ahead of localTime, give or take doubt.
type clock struct {
	known       bool
	lead, doubt time.Duration
}

// clockOf takes a time that was asked for at asked, and has just been told.
func clockOf(told, asked time.Time) clock {
	doubt := localTime().Sub(asked) / 2
	return clock{known: true, lead: told.Sub(asked.Add(doubt)), doubt: doubt}
}

// differs reports whether the clocks are certainly more than by apart.
func (c clock) differs(other clock, by time.Duration) bool {
	return (c.lead - other.lead).Abs() > by+c.doubt+other.doubt
}

func (srv *server) toldTime() (time.Time, bool) {
	micros := leadingNumber(srv.info["server_time_usec"])
	return time.UnixMicro(micros), micros > 0
}

// measureClock leaves the clock unknown if the user may not read it. INFO has it from Redis 6.2 on.
func (srv *server) measureClock(ctx context.Context) error {
	for range clockReadings {
		asked := localTime()
		if err := srv.readInfo(ctx); err != nil {
			return err
		}
		told, tells := srv.toldTime()
		if !tells {
			var err error
			if told, err = srv.Time(ctx).Result(); refused(err) {
				return nil
			} else if err != nil {
				return srv.failure(err)
			}
		}
		if c := clockOf(told, asked); !srv.clock.known || c.doubt < srv.clock.doubt {
			srv.clock = c
		}
	}
	return nil
}

// checkClock looks at an INFO that was asked for at asked, and has just come.
func (srv *server) checkClock(asked time.Time) error {
	if told, tells := srv.toldTime(); tells && clockOf(told, asked).differs(srv.clock, clockJump) {
		return fmt.Errorf("the clock of %s %w", srv.Target.Addr, errClock)
	}
	return nil
}

// Align sets the side's deadlines against the clock of a Hashkeep cluster, and says how the clocks differ.
func (s *Side) Align(cluster *Side) (notes []string) {
	cluster.reference = cluster.servers[0].clock
	s.reference = cluster.reference
	for _, srv := range s.servers {
		if !srv.clock.known || !srv.clock.differs(s.reference, sameTime) {
			continue
		}
		lead, way := srv.clock.lead-s.reference.lead, "ahead of"
		if srv.ahead = lead.Milliseconds(); lead < 0 {
			way = "behind"
		}
		notes = append(notes, fmt.Sprintf("The clock of %s is %v %s the cluster's. Keys and fields keep the time that they have left, so their deadlines move by as much.",
			srv.Target.Addr, lead.Abs().Round(sameTime), way))
	}
	return notes
}

// Blind warns of a clock that deadlines depend on, and that could not be read.
func (s *Side) Blind() []string {
	if srv := s.servers[0]; !srv.clock.known {
		return []string{fmt.Sprintf("The clock of %s is taken to be right, since this user may run neither INFO nor TIME there.", srv.Target.Addr)}
	}
	return nil
}

// now returns the time on the reference clock, in Unix milliseconds.
func (s *Side) now() int64 { return localTime().Add(s.reference.lead).UnixMilli() }

// tellsDeadlines reports whether its deadlines can be used. Otherwise it is asked for the time that is left.
func (s *Side) tellsDeadlines() bool {
	return s.seven && (s.servers[0].clock.known || s.hashkeep && !s.reference.known)
}

// timeIn returns the place of the Unix time in a command that a copier makes, or 0.
func timeIn(args []string) int {
	switch {
	case args[0] == "PEXPIREAT" || args[0] == "HPEXPIREAT":
		return 2
	case args[0] == "XCLAIM" || args[0] == "SET" && len(args) > 3:
		return len(args) - 1
	}
	return 0
}

// shifted moves a Unix time, within the range that a server takes.
func shifted(at, by int64) int64 {
	if by > 0 && at > math.MaxInt64-by {
		return math.MaxInt64
	}
	return max(at+by, 1)
}
