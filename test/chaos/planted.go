package chaos

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"hashkeep/test/internal/testcluster"
)

// A plantedBug is a mistake that the harness must catch. It exists only in a
// binary built for the purpose.
type plantedBug struct {
	name    string
	faults  []string           // that provoke it; none leaves it to the search of an ordinary round
	shows   func(*Report) bool // whether a round failed as this bug would make it
	patches []testcluster.Patch
}

const (
	provokedRound = 8 * time.Second
	searchRound   = time.Minute
	plantedRounds = 20 // at most, for one bug
)

// BugNames lists the planted bugs.
func BugNames() []string {
	var names []string
	for _, bug := range plantedBugs {
		names = append(names, bug.name)
	}
	return names
}

// CatchPlanted builds the server with each named bug in turn, or with all if none
// is named, and fails unless a round shows it. The sound server must pass the
// same round, or the catch would say nothing of the bug.
func CatchPlanted(out io.Writer, names, stores []string, seed uint64) error {
	sound, err := testcluster.BuildFaulty(testcluster.Build)
	if err != nil {
		return err
	}
	for _, bug := range plantedBugs {
		if len(names) > 0 && !slices.Contains(names, bug.name) {
			continue
		}
		round, err := bug.catch(out, stores, seed)
		if err != nil {
			return fmt.Errorf("%s: %w", bug.name, err)
		}
		round.Binary = sound
		control := round.Run()
		_, _ = fmt.Fprintf(out, "  without it: %v\n", control)
		if len(control.Failures) > 0 {
			dir, err := control.Save()
			return errors.Join(fmt.Errorf("the server fails without a planted bug: see %s", dir), err)
		}
	}
	_, _ = fmt.Fprintln(out, "Every planted bug was caught.")
	return nil
}

// catch returns the round that showed the bug.
func (b plantedBug) catch(out io.Writer, stores []string, seed uint64) (round Round, err error) {
	round = Round{Servers: Servers{Machine: true}, Duration: searchRound, Faults: b.faults}
	faults := "all, at random"
	if len(b.faults) > 0 {
		round.Duration, faults = provokedRound, strings.Join(b.faults, ", ")
	}
	_, _ = fmt.Fprintf(out, "Planted: %s (faults: %s)\n", b.name, faults)
	if round.Binary, err = testcluster.BuildFaulty(testcluster.Build, b.patches...); err != nil {
		return round, err
	}
	for i := range plantedRounds {
		round.Seed, round.LogStore = seed+uint64(i), stores[i%len(stores)]
		report := round.Run()
		if b.shows(report) {
			saved, err := report.Save()
			_, _ = fmt.Fprintf(out, "  caught in round %d: %v\n  see %s\n", i+1, report, saved)
			return round, err
		}
		_, _ = fmt.Fprintf(out, "  not yet: %v\n", report)
	}
	return round, fmt.Errorf("not caught in %d rounds", plantedRounds)
}
