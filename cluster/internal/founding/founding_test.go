package founding

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
)

func TestEmptyNodeHearsFromEveryQuorumThatItWasIn(t *testing.T) {
	for name, c := range map[string]struct {
		voters   []string
		answered map[string]uint64 // terms
		term     uint64
		missing  []string
	}{
		"both others of three":  {[]string{"self", "a", "b"}, map[string]uint64{"a": 4, "b": 7}, 7, nil},
		"one other of three":    {[]string{"self", "a", "b"}, map[string]uint64{"a": 4}, 0, []string{"b"}},
		"three others of five":  {[]string{"self", "a", "b", "c", "d"}, map[string]uint64{"a": 4, "b": 4, "d": 5}, 5, nil},
		"two others of five":    {[]string{"self", "a", "b", "c", "d"}, map[string]uint64{"a": 4, "b": 4}, 0, []string{"c", "d"}},
		"the other of two":      {[]string{"self", "a"}, map[string]uint64{"a": 4}, 0, []string{"another voter"}},
		"a newcomer to one":     {[]string{"a"}, map[string]uint64{"a": 2}, 2, nil},
		"only a replica answer": {[]string{"self"}, map[string]uint64{"replica": 2}, 0, []string{"another voter"}},
	} {
		var servers []raft.Server
		for _, id := range c.voters {
			servers = append(servers, raft.Server{ID: raft.ServerID(id)})
		}
		answers := map[string]*control.Description{"stray": {Node: admin.Node{ClusterID: "other", Term: 99}, Servers: servers}}
		for id, term := range c.answered {
			answers[id] = &control.Description{Node: admin.Node{ClusterID: "c", Term: term}, Servers: servers}
		}
		if _, term, missing := witnesses(answers, "c", "self"); term != c.term || !slices.Equal(missing, c.missing) {
			t.Errorf("%s: term %d, missing %v", name, term, missing)
		}
	}
}

// atAddress answers Describe; the tests give settle its reports themselves.
type atAddress struct {
	Peers
	node *control.Description
}

func (a atAddress) Describe(admin.Peer) control.Report { return control.Report{Description: a.node} }

func TestWhatAnEmptyNodeMakesOfItsPeersAnswers(t *testing.T) {
	three := []admin.Peer{{ID: "a"}, {ID: "b"}, {ID: "c"}}
	empty := func(id, cluster string) *control.Description {
		return &control.Description{Node: admin.Node{ID: id, ClusterID: cluster}, Run: 2, Founders: IDs(three)}
	}
	member := func(id string, term uint64) *control.Description {
		d := empty(id, "old")
		d.Term, d.SeenLeader, d.Servers = term, true, roster.Of(three)
		return d
	}
	type answers = []*control.Description
	for name, c := range map[string]struct {
		finder  Finder
		answers answers
		twin    *control.Description
		want    Result
		says    string
	}{
		"the first founder draws an ID":   {Finder{ID: "a", Founders: three}, answers{empty("b", ""), empty("c", "")}, nil, Result{Cluster: "drawn"}, ""},
		"another waits for that":          {Finder{ID: "b", Founders: three}, answers{empty("a", ""), empty("c", "")}, nil, Result{}, "waiting for a"},
		"and copies it":                   {Finder{ID: "b", Founders: three}, answers{empty("a", "new"), empty("c", "")}, nil, Result{Cluster: "new"}, ""},
		"a founder is silent":             {Finder{ID: "a", Founders: three}, answers{empty("b", "")}, nil, Result{}, "founding members c"},
		"the founders differ":             {Finder{ID: "a", Founders: three[:2]}, answers{empty("b", "")}, nil, Result{}, "other founders"},
		"wiped":                           {Finder{ID: "a", Founders: three}, answers{member("b", 4), member("c", 7)}, nil, Result{Cluster: "old", Running: true, Term: 7}, ""},
		"wiped, with one witness":         {Finder{ID: "a", Founders: three}, answers{member("b", 4)}, nil, Result{}, "waiting for c to answer"},
		"its ID is in use":                {Finder{ID: "a", Founders: three}, answers{member("b", 4), member("c", 7)}, member("a", 7), Result{}, "already running"},
		"a joiner never founds":           {Finder{ID: "d", Join: "there"}, nil, nil, Result{}, "to answer at there"},
		"a lone founder":                  {Finder{ID: "a", Founders: three[:1]}, nil, nil, Result{Cluster: "drawn"}, ""},
		"a lone founder listens at first": {Finder{ID: "a", Founders: three[:1], Listen: time.Hour}, nil, nil, Result{}, "have called"},
	} {
		var reports []control.Report
		for _, d := range c.answers {
			reports = append(reports, control.Report{Description: d, Peer: admin.Peer{ID: d.ID}})
		}
		c.finder.Run, c.finder.Peers = 1, atAddress{node: c.twin}
		got, says, err := c.finder.settle(reports, time.Second)
		if err != nil {
			says = err.Error()
		}
		if len(got.Cluster) == len(NewClusterID()) {
			got.Cluster = "drawn"
		}
		if !strings.Contains(says, c.says) || c.says == "" && (says != "" || !reflect.DeepEqual(got, c.want)) {
			t.Errorf("%s: %+v, %q", name, got, says)
		}
	}
}

func TestClusterIsFoundedAtTheLevelThatAllFoundersKnow(t *testing.T) {
	founders := []admin.Peer{{ID: "a"}, {ID: "b"}}
	for _, c := range []struct{ own, other, want uint64 }{{2, 2, 2}, {2, 3, 2}, {1, 2, 1}, {2, 0, 1}} {
		f := Finder{ID: "a", Founders: founders, MaxLevel: c.own}
		if r, waiting := f.found(map[string]*control.Description{"b": {Founders: IDs(founders), MaxLevel: c.other}}); r.Level != c.want || waiting != "" {
			t.Errorf("%+v: level %d, %q", c, r.Level, waiting)
		}
	}
}
