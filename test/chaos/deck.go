package chaos

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A fault breaks something and returns what it did. Most mend it again, without
// waiting for the cluster to recover. The others begin a condition.
type fault struct {
	name   string
	inject func(*nemesis) string
	family family
	copies int // in the deck; the quick ones that change the cluster's shape have more
	needs  need
}

// A family of faults is in a pass through the deck, or left out, as a whole.
// Some bugs need a run of operations that no slow fault interrupts.
type family int

const (
	operations family = iota // in every pass
	processes
	links
	disks
	clocks
	slips // of a careless operator
	greediness
	families
)

// A need is what a fault asks of a round's servers.
type need int

const (
	needsMachine need = 1 << iota // a disk and a clock that the harness steers, and memory that it limits
	needsCurrent                  // no released node, which is known to fail it
	needsMixed                    // a round that still mixes versions
)

var faults = []fault{
	{"outage", (*nemesis).outage, operations, 3, 0},
	{"lull", (*nemesis).lull, operations, 2, 0},
	{"restart", (*nemesis).restart, operations, 3, 0},
	{"wipe", (*nemesis).wipe, operations, 2, 0},
	{"transfer", (*nemesis).transfer, operations, 3, 0},
	{"snapshot", (*nemesis).snapshot, operations, 1, 0},
	{"add-member", (*nemesis).addMember, operations, 1, 0},
	{"remove-member", (*nemesis).removeMember, operations, 1, 0},
	{"replace-member", (*nemesis).replaceMember, operations, 3, 0},
	{"trust-status", (*nemesis).trustStatus, operations, 1, 0},
	{"switch-version", (*nemesis).switchVersion, operations, 4, needsMixed},

	{"kill", (*nemesis).kill, processes, 1, 0},
	{"kill-all", (*nemesis).killAll, processes, 1, 0},
	{"terminate", (*nemesis).terminate, processes, 1, 0},
	{"pause", (*nemesis).pause, processes, 1, 0},

	{"freeze-leader", (*nemesis).freezeLeader, links, 1, 0},
	{"isolate", (*nemesis).isolate, links, 1, 0},
	{"isolate-leader", (*nemesis).isolateLeader, links, 1, 0},
	{"one-way", (*nemesis).oneWay, links, 1, 0},
	{"cut-link", (*nemesis).cutLink, links, 1, 0},
	{"slow-replication", (*nemesis).slowReplication, links, 1, 0},
	{"delay-replies", (*nemesis).delayReplies, links, 1, 0},
	{"lose-replies", (*nemesis).loseReplies, links, 1, 0},
	{"lag-and-kill", (*nemesis).lagAndKill, links, 1, 0},
	{"strand-pops", (*nemesis).strandPops, links, 1, needsCurrent},
	{"slow-link", (*nemesis).slowLink, links, 1, 0},

	{"power-cut", (*nemesis).powerCut, disks, 2, needsMachine},
	{"power-cut-all", (*nemesis).powerCutAll, disks, 2, needsMachine},
	{"hang-disk", (*nemesis).hangDisk, disks, 1, needsMachine},
	{"fail-syncs", (*nemesis).failSyncs, disks, 1, needsMachine},
	{"slow-disk", (*nemesis).slowDisk, disks, 1, needsMachine},

	{"wrong-clock", (*nemesis).wrongClock, clocks, 2, needsMachine},
	{"clock-leap", (*nemesis).clockLeap, clocks, 1, needsMachine},

	{"revive", (*nemesis).revive, slips, 2, 0},
	{"reuse-id", (*nemesis).reuseID, slips, 2, needsCurrent},
	{"share-address", (*nemesis).shareAddress, slips, 1, needsCurrent},
	{"misconfigure", (*nemesis).misconfigure, slips, 2, 0},
	{"recover", (*nemesis).recoverBesideMajority, slips, 1, needsCurrent},

	{"greedy", (*nemesis).greedy, greediness, 2, needsMachine | needsCurrent},
	{"fill-memory", (*nemesis).fillMemory, greediness, 1, needsMachine | needsCurrent},
}

// FaultNames lists every kind of fault.
func FaultNames() []string {
	var names []string
	for _, f := range faults {
		names = append(names, f.name)
	}
	return names
}

func deckOf(names []string) ([]fault, error) {
	if len(names) == 0 {
		return faults, nil
	}
	var deck []fault
	for _, name := range names {
		i := slices.IndexFunc(faults, func(f fault) bool { return f.name == name })
		if i < 0 {
			return nil, fmt.Errorf("no fault %q: choose from %s", name, strings.Join(FaultNames(), ", "))
		}
		deck = append(deck, faults[i])
	}
	return deck, nil
}

// possible returns the faults of the deck whose needs are met.
func possible(deck []fault, met need) []fault {
	return slices.DeleteFunc(slices.Clone(deck), func(f fault) bool { return f.needs&^met != 0 })
}

// deal returns one pass through the deck, which must not be empty.
func deal(deck []fault, rng *rand.Rand) []fault {
	var pass []fault
	for len(pass) == 0 {
		chosen := 1 << operations
		if rng.IntN(3) > 0 {
			chosen |= rng.IntN(1 << families)
		}
		for _, f := range deck {
			if chosen&(1<<f.family) != 0 {
				pass = append(pass, slices.Repeat([]fault{f}, f.copies)...)
			}
		}
	}
	return shuffled(pass, rng)
}

func shuffled[T any](items []T, rng *rand.Rand) []T {
	items = slices.Clone(items)
	rng.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}
