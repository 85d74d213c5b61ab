package cluster

import (
	"cmp"
	"encoding/json"
	"maps"
	"math"
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/leader"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/journal"
	"hashkeep/internal/limits"
	"hashkeep/internal/monotonic"
)

// Every voter holds all the data, so the budgets that are not set come from the
// smallest one's memory. Members tell theirs in the survey. The leader keeps
// them in a note, so that a voter that is down still counts after a restart.

const (
	memoryNote  = "memory"
	memoryPause = 200 * time.Millisecond
)

// memories holds, by ID, the memory of the members that have told it.
type memories map[string]limits.Memory

// learn returns what is known of the members after a survey. was and noted
// stand in, in that order, for a member that does not answer.
func learn(reports []control.Report, was, noted memories) memories {
	now := memories{}
	for _, r := range reports {
		limit := cmp.Or(was[r.Peer.ID], noted[r.Peer.ID])
		if r.Description != nil {
			limit = limits.Memory(r.MemoryLimit)
		}
		if limit > 0 {
			now[r.Peer.ID] = limit
		}
	}
	return now
}

// voterMemory is what the last survey has shown. Nobody changes one.
type voterMemory struct {
	known    memories
	smallest limits.Memory // of the voters; 0 if none has told
	full     bool          // another voter has no room, whatever the data's count says
}

func assessMemory(self string, members roster.Roster, reports []control.Report, known memories) *voterMemory {
	v, voters := &voterMemory{known: known}, members.Voters()
	for _, r := range reports {
		if limit := known[r.Peer.ID]; limit > 0 && voters.Has(r.Peer.ID) {
			v.smallest = min(cmp.Or(v.smallest, limit), limit)
			v.full = v.full || r.Description != nil && r.MemoryFull && r.Peer.ID != self
		}
	}
	return v
}

// memoryWatch follows the voters' memory. The zero value knows of none.
type memoryWatch struct{ last atomic.Pointer[voterMemory] }

func (w *memoryWatch) get() *voterMemory { return cmp.Or(w.last.Load(), &noVoterMemory) }

var noVoterMemory voterMemory

func (n *Node) notedMemories() (noted memories) {
	_ = json.Unmarshal([]byte(n.store.Note(memoryNote)), &noted) // without a note, none is known
	return noted
}

func (n *Node) reviewMemory(c *survey) {
	n.memory.last.Store(assessMemory(n.cfg.ID, c.members, c.reports, learn(c.reports, n.memory.get().known, n.notedMemories())))
}

// keepMemories brings the note up to date for as long as the leadership lasts.
func (n *Node) keepMemories(l *leader.Leader) {
	for monotonic.Sleep(memoryPause, l.Done) {
		c := n.survey.Load()
		if !l.Lease.Ready() || len(c.reports) == 0 {
			continue
		}
		// This leader may have applied the note only since that survey.
		n.reviewMemory(c)
		known := n.memory.get().known
		if maps.Equal(known, n.notedMemories()) {
			continue
		}
		text, err := json.Marshal(known)
		if err == nil {
			err = n.setNote(memoryNote, string(text))
		}
		if err != nil {
			n.log.Debug("cannot record the members' memory yet", "error", err)
		}
	}
}

func (n *Node) smallestMemory() limits.Memory {
	return cmp.Or(n.memory.get().smallest, limits.Memory(n.cfg.MemoryLimit))
}

func (n *Node) memoryFull() bool { return n.cfg.MemoryFull != nil && n.cfg.MemoryFull() }

// MaxMemory returns the limit on the data that is in force, which is the leader's, or 0 for none.
func (n *Node) MaxMemory() uint64 {
	leads := n.router.current().leader.ID
	if leads == "" || leads == n.cfg.ID {
		return n.ownMaxMemory()
	}
	for _, r := range n.survey.Load().reports {
		if r.Peer.ID == leads && r.Description != nil && r.MaxMemory != nil {
			return *r.MaxMemory
		}
	}
	return n.store.Stats().MaxMemory // an older program tells it only in its entries
}

// ownMaxMemory returns the limit that this node sets while it leads.
func (n *Node) ownMaxMemory() uint64 {
	if n.cfg.NoMaxMemory {
		return 0
	}
	return cmp.Or(n.cfg.MaxMemory, n.smallestMemory().Data())
}

// entryMaxMemory is ownMaxMemory, but lets nothing grow while a voter's heap is full.
func (n *Node) entryMaxMemory() uint64 {
	if !n.cfg.NoMaxMemory && (n.memory.get().full || n.memoryFull()) {
		return 1
	}
	return n.ownMaxMemory()
}

func (n *Node) scriptMemory() int { return cmp.Or(n.cfg.ScriptMemory, n.smallestMemory().Script()) }

// scriptSpare leaves an operator's own budgets alone.
func (n *Node) scriptSpare() int {
	if n.cfg.ScriptMemory != 0 || n.cfg.NoMaxMemory {
		return math.MaxInt
	}
	return n.smallestMemory().Spare(n.store.Stats().UsedMemory)
}

// Stopped records a request that was stopped by the budget of a flag, which is named without its dashes.
func (n *Node) Stopped(flag string) {
	n.stops.Note(flag)
	n.cfg.Journal.Tally(journal.Warn, "A request was stopped by --"+flag)
}

func (n *Node) memoryWarnings() []string {
	warnings := n.stops.Recent()
	if n.memoryFull() {
		warnings = append(warnings, "its memory is nearly full (delete data, or give it more memory and raise --memory-limit)")
	}
	return warnings
}
