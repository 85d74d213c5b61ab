package health

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
)

// healthy returns n1's survey of size voters, which n1 leads.
func healthy(size int) *Survey {
	s := &Survey{IsReplica: func(string) bool { return false }, ClockOffset: func(string) int64 { return 0 }}
	for i := range size {
		id := fmt.Sprint("n", i+1)
		node := admin.Node{ID: id, ClusterID: "c", Role: admin.RoleFollower, Level: 1, SupportedLevel: 2}
		s.Members = append(s.Members, raft.Server{ID: raft.ServerID(id)})
		s.Reports = append(s.Reports, control.Report{
			Peer: roster.Peer(s.Members[i]), Description: &control.Description{Node: node, MaxLevel: 2, Uptime: time.Hour},
		})
	}
	s.Reports[0].Role = admin.RoleLeader
	s.Self = s.Reports[0].Node
	return s
}

func (s *Survey) lose(i int) { s.Reports[i].Description, s.Reports[i].Err = nil, errors.New("refused") }

func (s *Survey) leaderSays(problem string, ids ...string) {
	s.Reports[0].Followers = map[string]string{}
	for _, id := range ids {
		s.Reports[0].Followers[id] = problem
	}
}

func TestTolerance(t *testing.T) {
	for name, c := range map[string]struct {
		size      int
		arrange   func(*Survey)
		tolerance int
		says      string // of n3
	}{
		"all is well":                {3, func(*Survey) {}, 1, ""},
		"one is down":                {3, func(s *Survey) { s.lose(2) }, 0, "refused"},
		"a disk fails":               {3, func(s *Survey) { s.Reports[2].DiskError = "full" }, 0, "full"},
		"a follower applies nothing": {3, func(s *Survey) { s.Reports[2].Stall = "stalled" }, 0, "stalled"},
		"the leader applies nothing": {5, func(s *Survey) { s.Reports[0].Stall = "stalled" }, -1, ""},
		"one is stuck":               {3, func(s *Survey) { s.leaderSays("stuck", "n3") }, 0, "stuck"},
		"both are stuck":             {3, func(s *Survey) { s.leaderSays("stuck", "n2", "n3") }, -1, "stuck"},
		"both disks hang":            {3, func(s *Survey) { s.Reports[1].DiskError, s.Reports[2].DiskError = "hung", "hung" }, -1, "hung"},
		"a non-voter":                {4, func(s *Survey) { s.Members[3].Suffrage = raft.Nonvoter; s.lose(2) }, 0, "refused"},
		"a broken link":              {3, func(s *Survey) { s.Reports[2].Unreached = []string{"n2"} }, 0, "cannot reach n2"},
		"a call from before a restart": {3, func(s *Survey) {
			s.Reports[2].Unreached, s.Reports[2].SurveyAge, s.Reports[1].Uptime = []string{"n2"}, time.Second, time.Second/2
		}, 1, ""},
		"only the leader reaches everyone": {5, func(s *Survey) { s.Self.ID = "n2"; s.lose(2); s.lose(3); s.lose(4) }, 0, "refused"},
		"another Sentinel name": {3, func(s *Survey) {
			s.Reports[1].SentinelAddr, s.Reports[1].SentinelName = "b:26379", "orders"
			s.Reports[2].SentinelAddr, s.Reports[2].SentinelName = "c:26379", "mymaster"
		}, 1, `its --sentinel-name is "mymaster", and that of n2 is "orders"`},
		"a shared address": {3, func(s *Survey) {
			s.Reports[0].ClientAddr, s.Reports[2].ClientAddr, s.Reports[0].SentinelAddr = "a:6379", "a:6379", "a:26379"
		}, 1, "the same address as n1"},
		"a shared address that no client is given": {3, func(s *Survey) {
			s.Reports[0].ClientAddr, s.Reports[2].ClientAddr = "a:6379", "a:6379"
		}, 1, ""},
		"a wrong clock": {3, func(s *Survey) {
			s.ClockOffset = func(id string) int64 { return map[string]int64{"n3": -365 * 86_400_000}[id] }
		}, 1, "365 days behind"},
	} {
		s := healthy(c.size)
		c.arrange(s)
		status := s.Status()
		says := status.Members[2].Problem + status.Members[2].Warning
		if status.Tolerance != c.tolerance || !strings.Contains(says, c.says) || c.says == "" && says != "" {
			t.Errorf("%s: tolerance %d, and n3: %q", name, status.Tolerance, says)
		}
	}
}

func TestWhoHoldsTheLevelBack(t *testing.T) {
	s := healthy(5)
	s.Reports[1].MaxLevel = 1
	s.Reports[2].Level, s.Reports[2].SupportedLevel, s.Reports[2].MaxLevel = 0, 0, 0
	s.lose(3)
	if c := s.Status(); c.Level != 1 || !slices.Equal(c.LevelHeldBy, []string{"n2", "n3", "n4"}) {
		t.Errorf("level %d, held by %v", c.Level, c.LevelHeldBy)
	}
	s.Reports[0].Level = 2
	if c := s.Status(); c.Level != 2 || c.LevelHeldBy != nil {
		t.Errorf("level %d, held by %v", c.Level, c.LevelHeldBy)
	}
}
