package chaos

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"
)

const (
	checkTimeout = time.Minute // for one group
	// A round fails as proving little unless it acknowledged this many writes
	// a second, outside lulls.
	leastWriteRate = 20
)

// verdict is the checker's finding on a history.
type verdict struct {
	result  porcupine.CheckResult
	group   string // the first that is not linearizable, or whose check timed out
	picture []byte // of that group
}

func check(groups []*group, events []event, timeout time.Duration) verdict {
	model := newModel()
	for _, g := range groups {
		if result := porcupine.CheckOperationsTimeout(model, g.ops, timeout); result != porcupine.Ok {
			return verdict{result, g.name, draw(model, g, events, timeout)}
		}
	}
	return verdict{result: porcupine.Ok}
}

func (v verdict) failure() string {
	switch v.result {
	case porcupine.Ok:
		return ""
	case porcupine.Illegal:
		return "the history of keys " + v.group + ":* is not linearizable"
	}
	return "the check of keys " + v.group + ":* timed out"
}

// draw returns Porcupine's picture of a group, with the faults above it.
func draw(model porcupine.Model, g *group, events []event, timeout time.Duration) []byte {
	_, info := porcupine.CheckOperationsVerbose(model, inLanes(g.ops), timeout)
	for _, e := range events {
		info.AddAnnotations([]porcupine.Annotation{{
			Tag: "faults", Start: int64(e.start), End: int64(max(e.start, e.end)), Description: e.name, Details: e.what,
		}})
	}
	var page bytes.Buffer
	if err := porcupine.Visualize(model, info, &page); err != nil {
		return []byte(err.Error())
	}
	return page.Bytes()
}

// inLanes gives overlapping requests rows of their own, as the picture needs:
// those of one client overlap in a pipeline and after an unknown outcome.
func inLanes(ops []porcupine.Operation) []porcupine.Operation {
	ops = slices.Clone(ops)
	slices.SortStableFunc(ops, func(a, b porcupine.Operation) int { return int(a.Call - b.Call) })
	var busyUntil []int64
	for i, op := range ops {
		lane := slices.IndexFunc(busyUntil, func(t int64) bool { return t < op.Call })
		if lane < 0 {
			lane, busyUntil = len(busyUntil), append(busyUntil, 0)
		}
		busyUntil[lane] = op.Return
		ops[i].ClientId, ops[i].Metadata = lane, fmt.Sprintf("client %d at %v", op.ClientId, op.Metadata)
	}
	return ops
}

// tooLittle says why a round with these counts proves nothing, if it does not.
func tooLittle(c Counts, took time.Duration) string {
	answered, failed := c.Reads+c.Writes, c.Refused+c.Unknown+c.Unanswered
	if answered < failed {
		return fmt.Sprintf("too little succeeded: %d requests were answered and %d were not", answered, failed)
	}
	if float64(c.Writes) < leastWriteRate*took.Seconds() {
		return fmt.Sprintf("too little succeeded: %d writes in %v", c.Writes, took.Round(time.Second))
	}
	for _, kind := range append([]string{kindMulti, kindGuarded}, commandMix...) {
		if c.ByKind[kind] == 0 {
			return "too little succeeded: not one " + kind
		}
	}
	return ""
}
