package chaos

import (
	"errors"
	"testing"

	"hashkeep/test/internal/testcluster"
)

func TestMain(m *testing.M) { testcluster.Main(m) }

// Each kind of fault strikes once, in one of the rounds. make chaos runs for
// longer, with other seeds.
func TestShortRound(t *testing.T) {
	// The plain server is the one that can have the race detector.
	plain := func(*testing.T) Servers { return Servers{Binary: testcluster.Binary()} }
	faulty := func(t *testing.T) Servers { return Servers{Binary: testcluster.Faulty(t), Machine: true} }
	mixed := func(t *testing.T) Servers {
		return Servers{Binary: testcluster.Faulty(t), Released: testcluster.FaultyReleased(t), Machine: true}
	}
	rounds := []struct {
		name, store string
		servers     func(*testing.T) Servers
		faults      []string
	}{
		{name: "bolt", store: "bolt", servers: plain},
		{name: "wal", store: "wal", servers: plain},
		{name: "machine", store: "wal", servers: faulty},
		{name: "greed", store: "bolt", servers: faulty},
		{name: "mixed", store: "bolt", servers: mixed, faults: []string{"power-cut-all", "wipe"}},
	}
	for i, f := range faults {
		to := i % 2
		switch {
		case f.family == greediness:
			to = 3
		case f.needs&needsMachine != 0:
			to = 2
		case f.needs != 0: // those that need the current version strike after the upgrade
			to = 4
		}
		rounds[to].faults = append(rounds[to].faults, f.name)
	}
	for i, r := range rounds {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			report := Round{Servers: r.servers(t), LogStore: r.store, Seed: uint64(i) + 1, Faults: r.faults}.Run()
			t.Log(report)
			if len(report.Failures) > 0 {
				dir, err := report.Save()
				t.Fatalf("the seed, the faults and the logs are in %s (%v)", dir, err)
			}
		})
	}
}

// One build has all the bugs, since a patch that still matches may no longer compile.
func TestPlantedBugsStillApply(t *testing.T) {
	t.Parallel()
	var all []testcluster.Patch
	for _, bug := range plantedBugs {
		if _, err := testcluster.Patched(bug.patches...); err != nil {
			t.Errorf("%s: %v", bug.name, err)
		}
		if _, err := deckOf(bug.faults); err != nil {
			t.Errorf("%s: %v", bug.name, err)
		}
		all = append(all, bug.patches...)
	}
	if _, err := testcluster.Patched(testcluster.Patch{File: "go.mod", Old: "no such text"}); err == nil {
		t.Error("a patch whose text is missing was accepted")
	}
	if _, err := testcluster.BuildFaulty(testcluster.Build, all...); err != nil && !errors.Is(err, testcluster.ErrNoMachine) {
		t.Error(err)
	}
}
