package chaos

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"hashkeep/test/internal/testcluster"
)

// A plantedBug is a mistake that the harness must catch. It exists only in a
// binary built for the purpose.
type plantedBug struct {
	name    string
	faults  []string // that provoke it
	patches []testcluster.Patch
}

const (
	plantedRound  = 8 * time.Second
	plantedRounds = 5 // at most, for one bug
)

// CatchPlanted builds the server with each planted bug in turn, and fails
// unless the checker finds a history of it that is not linearizable. The sound
// binary must pass the same round, or the catch would say nothing of the bug.
func CatchPlanted(out io.Writer, sound string, stores []string, seed uint64) error {
	for i, bug := range plantedBugs {
		_, _ = fmt.Fprintf(out, "Planted: %s (faults: %s)\n", bug.name, strings.Join(bug.faults, ", "))
		round := Round{LogStore: stores[i%len(stores)], Seed: seed, Duration: plantedRound, Faults: bug.faults}
		caught, err := bug.catch(out, round)
		if err != nil {
			return fmt.Errorf("%s: %w", bug.name, err)
		}
		round = caught.Round
		round.Binary = sound
		control := round.Run()
		_, _ = fmt.Fprintf(out, "  without it: %v\n", control)
		if len(control.Failures) > 0 {
			dir, err := control.Save()
			return errors.Join(fmt.Errorf("the server fails without a planted bug: see %s", dir), err)
		}
	}
	_, _ = fmt.Fprintf(out, "The checker caught all %d planted bugs.\n", len(plantedBugs))
	return nil
}

func (b plantedBug) catch(out io.Writer, round Round) (*Report, error) {
	dir, err := os.MkdirTemp("", "hashkeep-planted-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if round.Binary, err = testcluster.Build(dir, b.patches...); err != nil {
		return nil, err
	}
	for i := range plantedRounds {
		report := round.Run()
		if report.Illegal() {
			saved, err := report.Save()
			_, _ = fmt.Fprintf(out, "  caught in round %d, seed %d, %s: %s\n  picture: %s/history.html\n",
				i+1, round.Seed, round.LogStore, report.verdict.failure(), saved)
			return report, err
		}
		_, _ = fmt.Fprintf(out, "  not yet: %v\n", report)
		round.Seed++
	}
	return nil, fmt.Errorf("not caught in %d rounds", plantedRounds)
}
