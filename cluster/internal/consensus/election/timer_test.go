package election

import (
	"cmp"
	"errors"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

const heartbeat = 300 * time.Millisecond

type follower struct {
	term   uint64
	config raft.ReloadableConfig
	looked bool
}

func (*follower) State() raft.RaftState                     { return raft.Follower }
func (f *follower) CurrentTerm() uint64                     { return f.term }
func (f *follower) ReloadableConfig() raft.ReloadableConfig { return f.config }

func (*follower) Stats() map[string]string {
	return map[string]string{"last_log_index": "0", "last_log_term": "0", "last_snapshot_index": "70", "last_snapshot_term": "4"}
}

func (f *follower) ReloadConfig(c raft.ReloadableConfig) error {
	if c.ElectionTimeout < c.HeartbeatTimeout {
		return errors.New("the library refuses this")
	}
	f.looked, f.config = f.looked || c.HeartbeatTimeout < f.config.HeartbeatTimeout, c
	return nil
}

func TestFollowersLookForTheLeaderInTurns(t *testing.T) {
	members := roster.Roster{{ID: "a"}, {ID: "leader"}, {ID: "b"}}
	for id, want := range map[string]time.Duration{"a": 312500 * time.Microsecond, "b": 362500 * time.Microsecond} {
		r := &follower{}
		timer, v := &Timer{ID: id, Heartbeat: heartbeat, Raft: r}, View{Leader: "leader", Members: members}
		for range 100 {
			wait, err := timer.step(v)
			if err != nil {
				t.Fatal(err)
			}
			if r.looked {
				break
			}
			v.Now = v.Now.Add(wait)
		}
		if v.Now != monotonic.Instant(want) || r.config.HeartbeatTimeout != heartbeat {
			t.Errorf("%s looked after %v, and left %+v", id, time.Duration(v.Now), r.config)
		}
	}
}

func TestFollowersOfAShutLeaderStandInTurnsOnceTheirPromisesEnd(t *testing.T) {
	members := roster.Roster{{ID: "a"}, {ID: "leader"}, {ID: "b"}, {ID: "replica", Suffrage: raft.Nonvoter}}
	for name, c := range map[string]struct {
		id    string
		shut  bool
		term  uint64
		first time.Duration // 0 for never
	}{
		"the first":             {"a", true, 5, 92500 * time.Microsecond},
		"the second":            {"b", true, 5, 102500 * time.Microsecond},
		"a replica":             {"replica", true, 5, 0},
		"under a silent leader": {"a", false, 5, 0},
		"during an election":    {"a", true, 6, 0},
	} {
		r, v := &follower{term: c.term}, View{Term: 5, Leader: "leader", Promise: heartbeat * 3 / 10, Shut: c.shut, Members: members}
		var first time.Duration
		timer := &Timer{ID: c.id, Heartbeat: heartbeat, Raft: r, Stand: func(got transport.Candidacy) bool {
			if got.Term != 5 || got.LastIndex != 70 || got.LastTerm != 4 || got.Needed != 1 || len(got.Voters) != 1 {
				t.Errorf("%s: %+v", name, got)
			}
			if end := time.Duration(v.Now) + got.Within; got.Within <= 0 || end > heartbeat*5/4 {
				t.Errorf("%s: a pre-vote may last until %v", name, end)
			}
			first = cmp.Or(first, time.Duration(v.Now))
			return false
		}}
		// Whatever comes of that, Raft's own election follows.
		for !r.looked {
			wait, err := timer.step(v)
			if err != nil || v.Now > monotonic.Instant(2*heartbeat) {
				t.Fatalf("%s: Raft was not made to look: %v", name, err)
			}
			v.Now = v.Now.Add(wait)
		}
		if first != c.first {
			t.Errorf("%s stood after %v, want %v", name, first, c.first)
		}
	}
}

func TestElectionsLastLongerOnSlowDisksAndAfterFailures(t *testing.T) {
	r := &follower{term: 5}
	timer, v := &Timer{ID: "a", Heartbeat: heartbeat, Raft: r}, View{Term: 5}
	expect := func(when string, want time.Duration) {
		t.Helper()
		if _, err := timer.step(v); err != nil || r.config.ElectionTimeout != want {
			t.Errorf("%s: %v, %v", when, r.config.ElectionTimeout, err)
		}
	}
	expect("on a fast disk", heartbeat)
	for _, times := range []int{2, 4, 8, 16, 16} {
		r.term++
		expect("after another term without a leader", time.Duration(times)*heartbeat)
	}
	v.Now = v.Now.Add(time.Minute)
	expect("long without a quorum", heartbeat)
	r.term++
	expect("once there is one again", 2*heartbeat)
	v.Term, v.WriteTime = r.term, time.Second
	expect("with a leader, on a slow disk", heartbeat+4*time.Second)
	v.WriteTime = time.Hour
	expect("at most", heartbeat+maxLengthening)
}
