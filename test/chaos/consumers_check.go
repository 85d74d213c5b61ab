package chaos

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// check returns an error for an entry that is lost, repeated or out of order, in the stream or in the group.
func (g *consumerGroup) check() error {
	if !g.readBack {
		return nil // the round has failed already
	}
	place := map[streamEntry]int{}
	for i, e := range g.entries {
		place[e] = i
	}
	return cmp.Or(g.checkStream(place), g.checkReads(place), g.checkOutcomes())
}

func (g *consumerGroup) checkStream(place map[streamEntry]int) error {
	jobs := make([]string, len(g.entries))
	for i, e := range g.entries {
		if jobs[i] = e.job; i > 0 && compareIDs(g.entries[i-1].id, e.id) >= 0 {
			return fmt.Errorf("the ID %s is out of order behind %s", e.id, g.entries[i-1].id)
		}
	}
	for job, add := range g.adds {
		if _, found := place[streamEntry{g.ids[job], job}]; add.outcome == acknowledged && !found {
			return fmt.Errorf("%s (added %v as %s) is lost", job, add, g.ids[job])
		}
	}
	return checkSequence(jobs, g.adds)
}

// compareIDs compares each of the two numbers, which have no leading zeros.
func compareIDs(a, b string) int {
	return slices.CompareFunc(strings.Split(a, "-"), strings.Split(b, "-"), func(a, b string) int {
		return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
	})
}

// checkReads requires that each entry went to one consumer, was new once and in its turn, and did not return once acknowledged.
func (g *consumerGroup) checkReads(place map[streamEntry]int) error {
	owners := map[string]string{}
	asNew := make([]*groupRead, len(g.entries))
	for _, r := range g.reads {
		for i, e := range r.entries {
			at, found := place[e]
			owner := cmp.Or(owners[e.id], g.pending[e.id], r.consumer)
			switch {
			case !found || compareIDs(e.id, g.given) > 0:
				return fmt.Errorf("%s was read %v, but the stream or the group has lost it", e.id, r.call)
			case owner != r.consumer || !r.again && asNew[at] != nil:
				return fmt.Errorf("%s is repeated: consumer %s had it, and %s read it %v", e.id, owner, r.consumer, r.call)
			case slices.ContainsFunc(g.acks[e.id], func(a ack) bool { return a.returned < r.called }):
				return fmt.Errorf("%s is repeated: it was acknowledged, and was read again %v", e.id, r.call)
			case !r.again && at != place[r.entries[0]]+i:
				return fmt.Errorf("%s is out of order behind %s, in one read %v", e.id, r.entries[i-1].id, r.call)
			case !r.again:
				asNew[at] = &r
			}
			owners[e.id] = owner
		}
	}
	latest := &groupRead{} // of the reads of earlier entries, the one that was sent last
	for at, r := range asNew {
		switch {
		case r == nil:
		case r.returned < latest.called:
			return fmt.Errorf("%s is out of order: it was read %v, and an earlier entry %v", g.entries[at].id, r.call, latest.call)
		case r.called > latest.called:
			latest = r
		}
	}
	return nil
}

// checkOutcomes requires that each entry that was given out stayed pending until it was acknowledged, and no longer.
func (g *consumerGroup) checkOutcomes() error {
	for _, e := range g.entries {
		acks := g.acks[e.id]
		_, pending := g.pending[e.id]
		switch {
		case compareIDs(e.id, g.given) > 0:
		case pending && slices.ContainsFunc(acks, func(a ack) bool { return a.outcome == acknowledged }):
			return fmt.Errorf("%s is repeated: it was acknowledged, and is still pending", e.id)
		case !pending && !slices.ContainsFunc(acks, func(a ack) bool { return a.wasPending || a.outcome == unknown }):
			return fmt.Errorf("%s is lost: the group has passed it, and it is neither pending nor acknowledged", e.id)
		}
	}
	return nil
}
