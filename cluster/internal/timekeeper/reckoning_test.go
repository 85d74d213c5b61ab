package timekeeper

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"hashkeep/cluster/internal/roster"
	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

// model is voters with a Keeper each and one log, beside the true time.
type model struct {
	t       *testing.T
	now     monotonic.Instant
	members roster.Roster
	nodes   []*modelNode
	leader  *modelNode
	store   *fsm.Store
	ends    map[string]time.Time // when each key should end, by the true time
	story   []string
	written monotonic.Instant // when the last entry was
}

type modelNode struct {
	*Keeper // nil while it is down
	id      string
	off     time.Duration
	started monotonic.Instant
}

func newModel(t *testing.T, size int) *model {
	m := &model{t: t, now: 1, store: fsm.New(), ends: map[string]time.Time{}}
	for _, member := range (roster.Roster{{ID: "a"}, {ID: "b"}, {ID: "c"}, {ID: "d"}, {ID: "e"}})[:size] {
		m.members, m.nodes = append(m.members, member), append(m.nodes, &modelNode{id: string(member.ID)})
	}
	m.apply(batch.Entry{Time: m.truth().UnixMilli(), Level: 3})
	for _, n := range m.nodes {
		m.start(n)
	}
	m.leader = m.nodes[0]
	m.pass(time.Second)
	return m
}

func (m *model) truth() time.Time { return time.Unix(1_800_000_000, int64(m.now)) }

func (m *model) start(n *modelNode) {
	n.Keeper = New(Sources{
		ID: n.id, Members: func() roster.Roster { return m.members }, LogClock: m.store.Clock,
		Own: func() (time.Time, monotonic.Instant) { return m.truth().Add(n.off), m.now },
	})
	n.started = m.now
	n.Update()
}

func (m *model) up() (nodes []*modelNode) {
	for _, n := range m.nodes {
		if n.Keeper != nil {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func (m *model) survey() {
	for _, n := range m.up() {
		for _, peer := range m.up() {
			if peer != n {
				n.Read(transport.Reading{Peer: peer.id, Time: m.truth().Add(peer.off), LogTime: peer.LogAt(m.now)})
			}
		}
		n.Update()
	}
}

// pass lets seconds go by, with the ticks that the leader's Keeper asks for and no others.
func (m *model) pass(d time.Duration) {
	for ; d > 0; d -= time.Second {
		m.now = m.now.Add(time.Second)
		if m.survey(); m.leader != nil && m.leader.Stamp(m.now).Due {
			m.do("PING")
		}
	}
}

func (m *model) apply(e batch.Entry) []batch.Result {
	results, err := m.store.Apply(m.store.Applied()+1, fsm.EncodeEntry(e))
	if err != nil {
		m.t.Fatal(err)
	}
	m.written = m.now
	for _, n := range m.up() {
		n.Applied()
	}
	return results
}

func (m *model) do(format string, args ...any) string {
	var op batch.Op
	for word := range strings.FieldsSeq(fmt.Sprintf(format, args...)) {
		op.Args = append(op.Args, []byte(word))
	}
	s, seq := m.leader.Stamp(m.now), m.store.Applied()
	b := batch.Batch{Origin: 1, Seq: seq, Floor: seq, Request: batch.Request{Ops: op.Append(nil)}}
	reply := m.apply(batch.Entry{Time: s.Time, Correction: s.Correction, Batches: []batch.Batch{b}})[0].RESP
	m.leader.Wrote(m.now)
	return strings.TrimSpace(string(reply[1:]))
}

// set gives a new key a day. It takes a Unix time only while the cluster's is true.
func (m *model) set(absolute bool) {
	const life = 24 * time.Hour
	key := fmt.Sprint("k", len(m.ends))
	if m.ends[key] = m.truth().Add(life); absolute && m.leader.At(m.now).Sub(m.truth()).Abs() < Tolerance {
		m.do("SET %s v PXAT %d", key, m.ends[key].UnixMilli())
	} else {
		m.do("SET %s v PX %d", key, life.Milliseconds())
	}
}

// check requires that no key ends early, nor more than late after its time.
func (m *model) check(late time.Duration) {
	m.t.Helper()
	const rounding = 100 * time.Millisecond
	for key, end := range m.ends {
		left, _ := strconv.ParseInt(m.do("PTTL %s", key), 10, 64)
		if by := m.truth().Add(time.Duration(left) * time.Millisecond).Sub(end); by < -rounding || by > late+rounding {
			m.t.Fatalf("%s ends %v late after %q", key, by, m.story)
		}
	}
	if off := m.leader.At(m.now).UnixMilli() - m.store.Clock(); max(off, -off) > Tolerance.Milliseconds() {
		m.t.Fatalf("the log's clock is %d ms off the cluster's time after %q", off, m.story)
	}
}

func wrongBy(r *rand.Rand) time.Duration {
	return []time.Duration{0, 8 * time.Second, 30 * time.Second, time.Hour, year}[r.IntN(5)] * time.Duration(1-2*r.IntN(2))
}

// While some node stays up, no deadline is early, whichever clocks are set, whoever
// leads, and whoever is away. None is later than by the spells that a leader did not see.
func TestDeadlinesKeepToTheTrueTimeWhateverTheClocksDo(t *testing.T) {
	for seed := range uint64(150) {
		r := rand.New(rand.NewPCG(seed, 0))
		m := newModel(t, 1+2*int(seed%3))
		m.story = []string{fmt.Sprint("seed ", seed)}
		var unseen time.Duration
		for range 40 {
			n := m.nodes[r.IntN(len(m.nodes))]
			event := r.IntN(7)
			switch m.story = append(m.story, fmt.Sprint(event, n.id)); {
			case event == 0:
				n.off = wrongBy(r)
			case event == 1:
				off := wrongBy(r)
				for _, each := range m.nodes {
					each.off = off
				}
			case event == 2 && n.Keeper == nil:
				m.start(n)
			case event == 2 && n != m.leader && len(m.up()) > len(m.nodes)/2+1:
				n.Keeper = nil
			case event == 3 && n.Keeper != nil:
				m.survey()
				m.leader, unseen = n, unseen+time.Duration(max(n.started-m.written, 0))
			case event == 4 || event == 5:
				m.set(event == 5)
			default:
				m.pass(time.Duration(r.IntN(40)) * time.Second)
			}
		}
		m.check(unseen)
	}
}

// Nobody measures an outage, so it is judged by wall clocks. A minority that is
// wrong, either way and at any start, brings no deadline nearer.
func TestOutagesWithAWrongMinorityErrLate(t *testing.T) {
	for seed := range uint64(120) {
		r := rand.New(rand.NewPCG(seed, 1))
		m := newModel(t, 3+2*int(seed%2))
		var unmeasured time.Duration
		m.nodes[0].off = wrongBy(r)
		for range 5 {
			m.set(r.IntN(2) == 0)
			idle, outage := time.Duration(r.IntN(20))*time.Second, time.Duration(r.IntN(60))*time.Second
			m.pass(idle)
			for _, n := range m.nodes {
				n.Keeper, m.leader = nil, nil
			}
			m.pass(outage)
			unmeasured += idle + outage
			// The wrong clock is in reach, with only as many others as make a majority.
			others := r.Perm(len(m.nodes) - 1)
			m.start(m.nodes[0])
			for _, i := range others[:len(m.nodes)/2] {
				m.start(m.nodes[1+i])
			}
			m.survey()
			m.leader = m.up()[r.IntN(len(m.up()))]
			m.story = append(m.story, fmt.Sprint("seed ", seed, ": ", m.nodes[0].off, " idle ", idle, " down ", outage))
			m.set(false)
			for _, i := range others[len(m.nodes)/2:] {
				m.start(m.nodes[1+i])
			}
			m.pass(3 * time.Second)
			if off := m.nodes[0].off; off >= 0 || off < -time.Minute {
				unmeasured = 0 // that clock cannot have stamped the last entry
			}
			m.check(unmeasured)
		}
	}
}

func TestDriftIsNoJump(t *testing.T) {
	m := newModel(t, 3)
	end := m.truth().Add(time.Hour).UnixMilli()
	m.do("SET k v PXAT %d", end)
	for range 100 {
		for _, n := range m.nodes {
			n.off += 50 * time.Millisecond
		}
		m.pass(time.Second)
	}
	if m.leader = m.nodes[1]; m.store.Applied() != 2 || m.do("PEXPIRETIME k") != fmt.Sprint(end) {
		t.Errorf("after %d entries, the deadline is %s, want %d", m.store.Applied(), m.do("PEXPIRETIME k"), end)
	}
}

func TestReadsGoByTheLogUntilItHasTheJump(t *testing.T) {
	m := newModel(t, 3)
	follower := m.nodes[1]
	for _, n := range m.nodes {
		n.off = year
	}
	m.survey()
	m.survey()
	if off := follower.LogAt(m.now).Sub(m.truth()); off.Abs() > Tolerance || follower.At(m.now).Sub(m.truth()) < year-Tolerance {
		t.Errorf("before the correction, reads are off by %v", off)
	}
	if m.do("PING"); !follower.LogAt(m.now).Equal(follower.At(m.now)) {
		t.Errorf("after it, reads go by %v", follower.LogAt(m.now))
	}
}
