package election

import (
	"errors"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/clock"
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
		if v.Now != clock.Instant(want) || r.config.HeartbeatTimeout != heartbeat {
			t.Errorf("%s looked after %v, and left %+v", id, time.Duration(v.Now), r.config)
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
	for _, times := range []time.Duration{2, 4, 8, 16, 16} {
		r.term++
		expect("after another term without a leader", times*heartbeat)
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
