package cluster

import (
	"encoding/json"
	"slices"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/leader"
	"hashkeep/cluster/internal/placement"
	"hashkeep/internal/admin"
	"hashkeep/internal/monotonic"
)

const holdNote = "placement"

// followClients applies the placement rule for one leadership.
func (n *Node) followClients(l *leader.Leader) {
	rule := placement.Rule{ID: n.cfg.ID, Term: l.Term, After: n.cfg.LeaderMoveAfter}
	for monotonic.Sleep(surveyPause/4, l.Done) {
		if !l.Lease.Ready() { // until then the hold may not be applied
			continue
		}
		var hold placement.Hold
		_ = json.Unmarshal([]byte(n.store.Note(holdNote)), &hold) // without a note nothing holds
		c := n.survey.Load()
		to, holdFor := rule.Review(c.began, c.loads(), hold)
		if to == "" {
			continue
		}
		n.log.Info("handing leadership to the voter that has most of the requests", "to", to)
		if err := n.move(l, to, holdFor); err != nil {
			n.log.Info("leadership stays", "reason", err)
		}
	}
}

// loads returns nothing if a member counts no requests: it has the rule off, or is too old to know it.
func (c *survey) loads() (members []placement.Member) {
	for i, r := range c.reports {
		if r.Description == nil {
			continue
		}
		if r.Requests == nil {
			return nil
		}
		// A leader that does not reach a member would cut off that member's clients.
		cut := slices.ContainsFunc(c.reports, func(other control.Report) bool {
			return other.Description != nil && (slices.Contains(r.Unreached, other.Peer.ID) || slices.Contains(other.Unreached, r.Peer.ID))
		})
		row := c.status.Members[i]
		members = append(members, placement.Member{
			ID: row.ID, Run: r.Run, Requests: *r.Requests, WriteTime: r.WriteTime,
			Sound: row.Voter && row.Problem == "" && !cut && !r.Retiring && !r.MemoryFull,
		})
	}
	return members
}

// move hands over by the rule. The hold comes first, so it also spaces out tries that fail.
func (n *Node) move(l *leader.Leader, id string, holdFor time.Duration) error {
	if err := n.noteAsLeader(l, holdNote, n.holdText(l.Term+1, holdFor)); err != nil {
		return err
	}
	return l.Changes.Do(control.Request{Op: control.OpTransfer, Peer: admin.Peer{ID: id}})
}

// transfer hands over for an operator. The hold comes last, through the new
// leader, since the reason may be that this one cannot commit a write in time.
func (n *Node) transfer(l *leader.Leader, req control.Request) error {
	if err := l.Changes.Do(req); err != nil || n.cfg.LeaderMoveAfter == 0 {
		return err
	}
	term := l.Term
	if req.Peer.ID != n.cfg.ID {
		term++
	}
	if err := n.setNote(holdNote, n.holdText(term, placement.LongestHold)); err != nil {
		n.log.Warn("leadership was transferred, but may follow the clients again at once", "error", err)
	}
	return nil
}

func (n *Node) holdText(term uint64, holdFor time.Duration) string {
	text, _ := json.Marshal(placement.Hold{Term: term, For: holdFor, Index: n.store.Applied()}) // numbers cannot fail
	return string(text)
}
