package cluster

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/limits"
)

func TestTheSmallestVoterSetsTheBudgets(t *testing.T) {
	members := roster.Of([]admin.Peer{{ID: "a"}, {ID: "b"}, {ID: "replica"}})
	members[2].Suffrage = raft.Nonvoter
	tells := func(id string, limit uint64) control.Report {
		return control.Report{Peer: admin.Peer{ID: id}, Description: &control.Description{MemoryLimit: limit}}
	}
	down := control.Report{Peer: admin.Peer{ID: "b"}, Err: errors.New("down")}
	for name, c := range map[string]struct {
		b          control.Report
		was, noted memories
		want       limits.Memory
	}{
		"it answers":                    {tells("b", 400), memories{"b": 100}, memories{"b": 200}, 400},
		"it is down":                    {down, memories{"b": 100}, memories{"b": 200}, 100},
		"it has been since this start":  {down, nil, memories{"b": 200}, 200},
		"it has never answered":         {down, nil, nil, 900},
		"it runs a program that is old": {tells("b", 0), memories{"b": 100}, memories{"b": 200}, 900},
		"a small one was removed":       {tells("b", 1000), memories{"c": 100}, memories{"c": 100}, 900},
	} {
		reports := []control.Report{tells("a", 900), c.b, tells("replica", 1)}
		if got := assessMemory("a", members, reports, learn(reports, c.was, c.noted)).smallest; got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestAFollowersMemoryStopsWrites(t *testing.T) {
	t.Parallel()
	c, full := &testCluster{t: t}, atomic.Bool{}
	large := c.open(Config{ID: "large", Dir: t.TempDir(), Listener: c.listen("127.0.0.1:0"), MemoryLimit: 16 << 30})
	c.eventually("it is ready", func() bool { return large.Ready() == nil })
	if large.scriptMemory() != 1<<30 {
		t.Errorf("alone, scripts have %d bytes", large.scriptMemory())
	}
	c.open(Config{ID: "small", Dir: t.TempDir(), Listener: c.listen("127.0.0.1:0"), Join: large.cfg.Advertise, MemoryLimit: 100_000, MemoryFull: full.Load})
	c.eventually("the small voter counts, and is noted", func() bool { return large.MaxMemory() == 40_000 && large.notedMemories()["small"] == 100_000 })
	refused := func() bool { return strings.HasPrefix(c.mustWrite(large, "SET", "k", "v"), "-OOM") }
	if c.mustWrite(large, "SET", "big", strings.Repeat("x", 40_000)); !refused() || large.scriptMemory() != 64<<20 {
		t.Errorf("a write passed the limit, or scripts have %d bytes", large.scriptMemory())
	}
	if reply := c.mustWrite(large, "FLUSHALL"); reply != "+OK\r\n" || refused() {
		t.Errorf("FLUSHALL gave %q, and made no room", reply)
	}
	full.Store(true)
	c.eventually("a full heap stops writes", refused)
	full.Store(false)
	c.eventually("they resume", func() bool { return !refused() })
}
