package cluster

import (
	"slices"
	"testing"

	"github.com/hashicorp/raft"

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
		answers := map[string]*description{"stray": {Node: admin.Node{ClusterID: "other", Term: 99}, Servers: servers}}
		for id, term := range c.answered {
			answers[id] = &description{Node: admin.Node{ClusterID: "c", Term: term}, Servers: servers}
		}
		if _, term, missing := witnesses(answers, "c", "self"); term != c.term || !slices.Equal(missing, c.missing) {
			t.Errorf("%s: term %d, missing %v", name, term, missing)
		}
	}
}

func TestWipedFounderHealsAfterTheOtherFoundersHaveLeft(t *testing.T) {
	c := startCluster(t, 1)
	c.nodes = append(c.nodes, c.join("a"), c.join("b"))
	c.eventually("three voters", func() bool { return voters(c.leader().machine.committedMembers().Servers) == 3 })
	c.mustWrite(c.leader(), "SET", "k", "v")
	old := c.follower()
	old.stop()
	self := admin.Peer{ID: old.cfg.ID, Addr: old.cfg.Advertise}
	founders := []admin.Peer{self, {ID: "gone1", Addr: c.spareAddr()}, {ID: "gone2", Addr: c.spareAddr()}}
	wiped := c.open(Config{ID: self.ID, Dir: t.TempDir(), Listener: c.listen(self.Addr), Peers: founders})
	c.eventually("it has caught up", func() bool { return wiped.Ready() == nil })
	if got := c.mustRead(wiped, "GET", "k"); got != "$1\r\nv\r\n" {
		t.Fatalf("read %q", got)
	}
}
