package membership

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/incarnation"
	"hashkeep/internal/notify"
)

// stage plays Raft, the leader a and its peers, and notes what is done to them.
type stage struct {
	down, behind, replica, moved string
	unsettled                    bool
	done                         []string
}

func (s *stage) note(what string, p admin.Peer) error {
	s.done = append(s.done, strings.TrimSpace(fmt.Sprintf("%s %s %s", what, p.ID, p.Addr)))
	return nil
}

func (s *stage) List(p admin.Peer, _ time.Duration) error    { return s.note("list", p) }
func (s *stage) Promote(p admin.Peer, _ time.Duration) error { return s.note("promote", p) }
func (s *stage) Remove(p admin.Peer, _ time.Duration) error {
	return s.note("remove", admin.Peer{ID: p.ID})
}

func (s *stage) HandOver(candidates roster.Roster) error {
	return s.note("hand over to", admin.Peer{ID: fmt.Sprint(candidates.IDs())})
}

func (*stage) Members() roster.Roster {
	return roster.Roster{{ID: "a", Address: "a:1"}, {ID: "b", Address: "b:1"}, {ID: "c", Address: "c:1"}, {ID: "d", Address: "d:1", Suffrage: raft.Nonvoter}}
}

func (s *stage) Settled() bool                  { return !s.unsettled }
func (s *stage) IsReplica(id string) bool       { return id == s.replica }
func (*stage) SetReplica(string, bool) error    { return nil }
func (s *stage) CaughtUp(id raft.ServerID) bool { return string(id) != s.behind }
func (*stage) Forget(raft.ServerID)             {}

func (s *stage) Address(id string) string {
	if id == s.moved {
		return id + ":2"
	}
	return ""
}

func (s *stage) Survey(peers []admin.Peer) []control.Report {
	reports := make([]control.Report, len(peers))
	for i, p := range peers {
		reports[i].Description = &control.Description{Node: admin.Node{ClusterID: "c"}}
		if p.ID == s.down {
			reports[i] = control.Report{Err: errors.New("down")}
		}
	}
	return reports
}

func TestChanges(t *testing.T) {
	ask := func(op, id, addr string) *control.Request {
		return &control.Request{Op: op, Peer: admin.Peer{ID: id, Addr: addr}}
	}
	for name, c := range map[string]struct {
		stage         stage
		request       *control.Request // nil for Tend
		done, refusal string
	}{
		"a newcomer has no vote":        {stage{}, ask("add", "e", "e:1"), "list e e:1", ""},
		"an address is taken":           {stage{}, ask("add", "e", "b:1"), "", "address of member b"},
		"one change at a time":          {stage{unsettled: true}, ask("add", "e", "e:1"), "", "not the leader"},
		"a failed voter is removed":     {stage{down: "c"}, ask("remove", "c", ""), "remove c", ""},
		"but not the last working one":  {stage{down: "c"}, ask("remove", "b", ""), "", "would lose the quorum"},
		"the leader hands over first":   {stage{}, ask("remove", "a", ""), "hand over to [b c]", "not the leader"},
		"only a voter can lead":         {stage{}, ask("transfer", "d", ""), "", "not a voting member"},
		"a member that has caught up":   {stage{}, nil, "promote d d:1", ""},
		"one that is behind":            {stage{behind: "d"}, nil, "", ""},
		"one that does not answer":      {stage{down: "d"}, nil, "", ""},
		"a replica, and a voter's move": {stage{replica: "d", moved: "b"}, nil, "list b b:2", ""},
	} {
		s := &c.stage
		changes := &Changes{ID: "a", Raft: s, Leader: s, Peers: s, Book: incarnation.NewBook(incarnation.Node{}, incarnation.Record{}), Wait: time.Minute, Log: slog.New(slog.DiscardHandler), Turn: notify.NewTurn()}
		act := changes.Tend
		if c.request != nil {
			act = func() error { return changes.Do(*c.request) }
		}
		err := act()
		if (err != nil) != (c.refusal != "") || err != nil && !strings.Contains(err.Error(), c.refusal) ||
			!slices.Equal(s.done, slices.DeleteFunc([]string{c.done}, func(s string) bool { return s == "" })) {
			t.Errorf("%s: did %q, %v", name, s.done, err)
		}
	}
}
