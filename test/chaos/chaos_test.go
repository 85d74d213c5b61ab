package chaos

import (
	"testing"

	"hashkeep/test/internal/testcluster"
)

func TestMain(m *testing.M) { testcluster.Main(m) }

// Each kind of fault strikes once. make chaos runs for longer, with other seeds.
func TestShortRound(t *testing.T) {
	for i, store := range testcluster.LogStores {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			report := Round{Binary: testcluster.Binary(), LogStore: store, Seed: uint64(i) + 1}.Run()
			t.Log(report)
			if len(report.Failures) > 0 {
				dir, err := report.Save()
				t.Fatalf("the seed, the faults and the logs are in %s (%v)", dir, err)
			}
		})
	}
}

func TestPlantedBugsStillApply(t *testing.T) {
	for _, bug := range plantedBugs {
		if _, err := testcluster.Patched(bug.patches...); err != nil {
			t.Errorf("%s: %v", bug.name, err)
		}
		if _, err := deckOf(bug.faults); err != nil {
			t.Errorf("%s: %v", bug.name, err)
		}
	}
	if _, err := testcluster.Patched(testcluster.Patch{File: "go.mod", Old: "no such text"}); err == nil {
		t.Error("a patch whose text is missing was accepted")
	}
}
