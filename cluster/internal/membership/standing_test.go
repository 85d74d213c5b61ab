package membership

import (
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/storage"
	"hashkeep/internal/admin"
	"hashkeep/internal/notify"
)

type folder struct{ id storage.Identity }

func (f *folder) Identity() storage.Identity { return f.id }

func (f *folder) Update(change func(*storage.Identity)) error {
	change(&f.id)
	return nil
}

// state describes a node that has applied the log through index.
func state(cluster string, index uint64, members ...string) *control.Description {
	d := &control.Description{Node: admin.Node{ID: "self", ClusterID: cluster, AppliedIndex: index}}
	for _, id := range members {
		d.Committed = roster.Committed{Index: 1, Servers: append(d.Committed.Servers, roster.Of([]admin.Peer{{ID: id}})...)}
	}
	return d
}

func TestWhenANodeCountsAsRemoved(t *testing.T) {
	for name, c := range map[string]struct {
		self, peer *control.Description
		removed    bool
	}{
		"it is listed":                   {state("c", 20, "self"), nil, false},
		"its own log has the removal":    {state("c", 20, "a"), nil, true},
		"its log is from before it came": {state("c", 9, "a"), nil, false},
		"a peer has the removal":         {state("c", 9, "a"), state("c", 10, "a"), true},
		"a peer that lags":               {state("c", 20, "self"), state("c", 15, "a"), false},
		"it was added again":             {state("c", 15, "a"), state("c", 20, "self"), false},
		"a node of another cluster":      {state("c", 20, "self"), state("d", 99, "a"), false},
	} {
		f := &folder{storage.Identity{ID: "self", Cluster: "c", MemberAt: 10}}
		err := (&Standing{Folder: f}).leaveIfRemoved(c.self, []control.Report{{Description: c.peer}})
		if errors.Is(err, ErrRemoved) != c.removed || f.id.Removed != c.removed {
			t.Errorf("%s: %v, with %+v", name, err, f.id)
		}
	}
}

func TestNodeHasCaughtUpOnceItHasAppliedAnEntryOfItsOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, began := &folder{storage.Identity{ID: "self", Cluster: "c", CatchingUp: true}}, time.Now()
		s := &Standing{
			Folder: f, Changed: &notify.Signal{}, Log: slog.New(slog.DiscardHandler),
			Barrier: func() (uint64, error) { return 30, nil },
			Self: func() *control.Description { // it applies an entry a second
				d := state("c", uint64(time.Since(began)/time.Second), "self")
				d.Leader = "a"
				return d
			},
		}
		err := s.CatchUp()
		if took := time.Since(began); err != nil || took < 30*time.Second || f.id.CatchingUp || f.id.MemberAt != 30 {
			t.Errorf("after %v: %v, with %+v", took, err, f.id)
		}
	})
}

func TestOnlyALoneFounderYieldsToAnotherClustersClaim(t *testing.T) {
	one, two := []admin.Peer{{ID: "self"}}, []admin.Peer{{ID: "self"}, {ID: "a"}}
	for name, c := range map[string]struct {
		founders, members []admin.Peer
		memberAt          uint64
		yields            bool
	}{
		"a lone founder":         {one, one, 0, true},
		"one that has peers":     {one, two, 0, false},
		"one that was recovered": {one, one, 40, false},
		"the last of several":    {two, one, 0, false},
	} {
		f, self := &folder{storage.Identity{MemberAt: c.memberAt}}, &control.Description{Servers: roster.Of(c.members)}
		s := &Standing{Founders: c.founders, Folder: f, Claims: NewClaims()}
		if err := s.yieldIfClaimed(self); err != nil {
			t.Errorf("%s, with no claim: %v", name, err)
		}
		s.Claims.Note("n2", "host:1")
		if err := s.yieldIfClaimed(self); (err != nil) != c.yields || (f.id.Disputed != "") != c.yields {
			t.Errorf("%s: %v, with %+v", name, err, f.id)
		}
	}
}
