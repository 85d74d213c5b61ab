package ops

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"hashkeep/internal/admin"
	tc "hashkeep/test/internal/testcluster"
)

// steady is patient, and has no election that a busy machine alone would cause.
var steady = slices.Concat(patient, []string{"--heartbeat-timeout", "1s"})

func eventually(t *testing.T, what string, check func() error) {
	t.Helper()
	tc.Eventually(t, tc.Patience, what, check)
}

// saysTolerance returns n's status if that, the page's data and the gauge all say want.
func saysTolerance(n *tc.Node, want int) (status admin.Cluster, err error) {
	if status, err = n.Status(); err != nil || status.Tolerance != want {
		return status, fmt.Errorf("RAFT STATUS is %+v (%w)", status, err)
	}
	var shown admin.Cluster
	p, err := fetch(n.HTTPAddr, "/cluster.json")
	if err != nil || json.Unmarshal([]byte(p.body), &shown) != nil || shown.Tolerance != want {
		return status, fmt.Errorf("/cluster.json is %s (%w)", p.body, err)
	}
	if got, err := n.Gauge("hashkeep_raft_failure_tolerance"); err != nil || got != float64(want) {
		return status, fmt.Errorf("the gauge is %v (%w)", got, err)
	}
	return status, nil
}

// awaitTolerance waits until each node says want everywhere, and has a problem
// to tell of one of the suspects, if there are any, and of nobody else.
func awaitTolerance(t *testing.T, nodes []*tc.Node, want int, suspects ...*tc.Node) {
	t.Helper()
	for _, n := range nodes {
		eventually(t, fmt.Sprintf("a tolerance of %d at %s", want, n.ID), func() error {
			status, err := saysTolerance(n, want)
			if err != nil {
				return err
			}
			named := false
			for _, m := range status.Members {
				if m.Problem == "" {
					continue
				}
				if named = slices.ContainsFunc(suspects, func(s *tc.Node) bool { return s.ID == m.ID }); !named {
					return fmt.Errorf("it blames %s: %s", m.ID, m.Problem)
				}
			}
			if !named && len(suspects) > 0 {
				return fmt.Errorf("it names no problem: %+v", status)
			}
			return nil
		})
	}
}

func awaitNotReady(t *testing.T, n *tc.Node) {
	t.Helper()
	eventually(t, "503 from /readyz at "+n.ID, func() error {
		if p := get(t, n, "/readyz"); p.status != 503 {
			return fmt.Errorf("got %+v", p)
		}
		return nil
	})
}

// trio is a sound cluster of three, whose faults a test can stage.
type trio struct {
	*tc.Cluster
	leader, victim, other *tc.Node
}

func startTrio(t *testing.T) trio {
	t.Helper()
	c := tc.Start(t, tc.Options{Args: steady, Proxied: true, Binary: tc.Faulty(t)})
	awaitTolerance(t, c.Nodes, 1)
	leader := c.Leader()
	return trio{c, leader, c.Active(leader)[0], c.Active(leader)[1]}
}

func (c trio) cut(a, b *tc.Node) {
	c.Net.Mute(a.ID, b.ID, tc.Lose)
	c.Net.Mute(b.ID, a.ID, tc.Lose)
}

// largeEntry does not pass dropEntries, as heartbeats do.
var largeEntry = strings.Repeat("x", 4000)

func (c trio) dropEntries(to *tc.Node) {
	c.Net.Add(tc.Fault{To: to.ID, Channel: "raft", Way: tc.Requests, Effect: tc.Lose, Above: len(largeEntry) / 4})
}

func (c trio) mend() {
	c.Net.Heal()
	c.StartAll()
	for _, n := range c.Nodes {
		n.Machine().MendDisk()
	}
}

func TestAVoterThatCouldNotFormAQuorumDoesNotCount(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		strike func(trio)
		reason string // part of what status says of the victim
	}{
		"it is down":                        {func(c trio) { c.victim.Kill() }, ""},
		"its disk hangs":                    {func(c trio) { c.victim.Machine().HangDisk() }, "disk"},
		"its disk fails":                    {func(c trio) { c.victim.Machine().FailSyncs("") }, "input/output error"},
		"it is cut off from the leader":     {func(c trio) { c.cut(c.leader, c.victim) }, ""},
		"it gets heartbeats but no entries": {func(c trio) { c.dropEntries(c.victim) }, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := startTrio(t)
			test.strike(c)
			expect(t, c.leader, "OK", "SET", "k", largeEntry)
			awaitTolerance(t, c.Active(c.victim), 0, c.victim)
			at(t, c.other, "status").succeeds("\n"+c.victim.ID+": ", test.reason, "cannot take another failure")
			if c.victim.Running() {
				awaitNotReady(t, c.victim)
				eventually(t, "the victim's own view", func() error {
					if status, err := c.victim.Status(); err != nil || status.Tolerance > 0 {
						return fmt.Errorf("it is %+v (%w)", status, err)
					}
					return nil
				})
			}
			check(t, c.other.Ready())

			c.mend()
			awaitTolerance(t, c.Nodes, 1)
			c.AwaitConverged()
		})
	}
}

// Both follow the leader, but they could not replace it.
func TestFollowersThatCannotReachEachOtherCountAsOne(t *testing.T) {
	t.Parallel()
	c := startTrio(t)
	c.cut(c.victim, c.other)
	awaitTolerance(t, []*tc.Node{c.victim}, 0, c.other)
	awaitTolerance(t, []*tc.Node{c.other}, 0, c.victim)
	awaitTolerance(t, []*tc.Node{c.leader}, 0)
	status, err := c.leader.Status()
	check(t, err)
	if !slices.ContainsFunc(status.Members, func(m admin.Member) bool { return m.ID == c.victim.ID && strings.Contains(m.Warning, c.other.ID) }) {
		t.Fatalf("no warning names the link: %+v", status)
	}
	c.AwaitReady()
	c.mend()
	awaitTolerance(t, c.Nodes, 1)
}

// Heartbeats pass, so the leader could keep its lease, but no write can succeed.
func TestALeaderWhoseFollowersCannotWriteIsNotReady(t *testing.T) {
	t.Parallel()
	for name, strike := range map[string]func(trio){
		"their disks": func(c trio) { c.victim.Machine().HangDisk(); c.other.Machine().FailSyncs("") },
		"their links": func(c trio) { c.dropEntries(c.victim); c.dropEntries(c.other) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := startTrio(t)
			strike(c)
			go c.leader.NewClient().Set(t.Context(), "k", largeEntry, 0)
			awaitTolerance(t, c.Nodes, -1, c.victim, c.other)
			for _, n := range c.Nodes {
				awaitNotReady(t, n)
			}
			at(t, c.leader, "status").fails("no quorum")
			c.mend()
			awaitTolerance(t, c.Nodes, 1)
			c.AwaitReady()
		})
	}
}

func TestASlowFollowerThatGainsCounts(t *testing.T) {
	t.Parallel()
	const rate, seconds = 100_000, 8
	for name, entries := range map[string]int{"on many entries": 20, "on one": 1} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := startTrio(t)
			c.Net.Limit(c.victim.ID, rate)
			for i := range entries {
				expect(t, c.leader, "1", "HSET", "h", i, strings.Repeat("x", rate*seconds/entries))
			}
			goal, behind := c.leader.Number("raft_applied_index"), false
			eventually(t, "catching up", func() error {
				if status, err := c.leader.Status(); err != nil || status.Tolerance != 1 {
					t.Fatalf("while %s was gaining, the status was %+v (%v)", c.victim.ID, status, err)
				}
				if applied := c.victim.Number("raft_applied_index"); applied < goal {
					behind = true
					return fmt.Errorf("at %d of %d", applied, goal)
				}
				return nil
			})
			if !behind {
				t.Fatal("it was never seen to be behind")
			}
		})
	}
}

func TestAFollowerThatFallsEverFurtherBehindDoesNotCount(t *testing.T) {
	t.Parallel()
	const rate = 20_000
	c := startTrio(t)
	c.Net.Limit(c.victim.ID, rate)
	// Up to ten times what the link carries, for a minute at most.
	ctx, stop := context.WithTimeout(t.Context(), tc.Patience)
	var writing sync.WaitGroup
	defer writing.Wait()
	defer stop()
	writing.Go(func() {
		for pace := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-pace {
			c.leader.Client().Set(ctx, "k", largeEntry, 0)
		}
	})
	awaitTolerance(t, c.Active(c.victim), 0, c.victim)
	c.mend()
	awaitTolerance(t, c.Nodes, 1)
}
