package founding

import (
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/incarnation"
)

// voters play the members b and c, which save what they hear only if they are among saving.
type voters struct {
	atAddress
	level  uint64
	book   *incarnation.Book
	saved  map[string]incarnation.Record
	saving []string
}

func (v *voters) Explore(string, map[string]string) (reports []control.Report) {
	for _, id := range []string{"b", "c"} {
		reports = append(reports, control.Report{Peer: admin.Peer{ID: id}, Description: &control.Description{
			Node: admin.Node{ID: id, ClusterID: "x", Level: v.level}, Run: 2, SeenLeader: true,
			Servers: roster.Of([]admin.Peer{{ID: "a"}, {ID: "b"}, {ID: "c"}}), Incarnations: v.saved[id],
		}})
	}
	for _, id := range v.saving {
		v.saved[id] = v.saved[id].Merge(v.book.Known())
	}
	return reports
}

func TestEmptyNodeEntersOnlyOnceBothOthersHaveSavedItsClaim(t *testing.T) {
	none := incarnation.Record{Cluster: "x"}
	before, rival := none.Claim("a"), none.Claim("b").Claim("b")
	for name, c := range map[string]struct {
		level  uint64
		b, c   incarnation.Record
		saving []string
		enters bool
	}{
		"both save it":                  {3, before, none, []string{"b", "c"}, true},
		"one does not":                  {3, before, before, []string{"b"}, false},
		"b is itself a replaced folder": {3, none.Claim("b"), rival, []string{"b", "c"}, false},
		"older programs save nothing":   {2, incarnation.Record{}, incarnation.Record{}, nil, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			book, stop := incarnation.NewBook(incarnation.Node{ID: "a", Expel: func() {}}, incarnation.Record{}), make(chan struct{})
			peers := &voters{level: c.level, book: book, saved: map[string]incarnation.Record{"b": c.b, "c": c.c}, saving: c.saving}
			f := Finder{ID: "a", Run: 1, Join: "there", Peers: peers, Book: book, Log: slog.New(slog.DiscardHandler), Waiting: func(string) {}}
			time.AfterFunc(time.Minute, func() { close(stop) })
			found, err := f.Find(stop)
			if errors.Is(err, ErrStopped) == c.enters {
				t.Errorf("%s: %+v, %v", name, found, err)
			}
			if c.enters && c.level == 3 && (!before.Of["a"].Before(found.Incarnations.Of["a"]) || !peers.saved["c"].Covers(found.Incarnations)) {
				t.Errorf("%s: it entered as %v, and the others have %v", name, found.Incarnations, peers.saved)
			}
		})
	}
}
