package chaos

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/anishathalye/porcupine"

	"hashkeep/test/internal/testcluster"
)

// requestTimeout is half the default, so that short faults outlast it.
const requestTimeout = time.Second

// Round is one cluster's life under traffic and faults.
type Round struct {
	Servers
	LogStore string
	// Seed fixes the order of the faults and each client's choices. Timing and
	// elections are the machine's.
	Seed uint64
	// Duration is how long faults go on. If it is 0, each of Faults strikes once.
	Duration time.Duration
	Faults   []string // empty means all that the servers allow
}

// Run runs the round and judges it.
func (r Round) Run() *Report {
	report := &Report{Round: r}
	order := rand.New(rand.NewPCG(r.Seed, 0))
	n := &nemesis{
		round: r, traffic: &traffic{history: newHistory()}, order: order, rng: rand.New(rand.NewPCG(order.Uint64(), 0)),
		lastID: fewestMembers,
	}
	n.traffic.history.beganMixed = r.Released != ""
	n.traffic.history.mixed.Store(r.Released != "")
	report.Failures, report.logs = inScope(func(s *scope) {
		deck, err := deckOf(r.Faults)
		if err != nil {
			s.Fatalf("%v", err)
		}
		n.t = s
		n.found(s)
		n.traffic.history.began = time.Now()
		n.retarget()
		n.traffic.start(r.Seed)
		s.Cleanup(func() {
			report.Took = cmp.Or(report.Took, n.elapsed())
			for _, node := range n.out {
				node.Kill() // a client may be waiting for it
			}
			n.traffic.stop()
		})
		n.run(deck)
		n.traffic.stop()
		report.Took = n.elapsed()
		readBack(s, n.traffic)
		report.Digest = n.cluster.AwaitConverged()
		report.Rebuilt = n.checkPast(report.Digest)
	})
	report.events, report.stalled, report.exited = n.events, n.stalled, n.exited
	if what := n.overLimit.Load(); what != nil {
		report.overgrown = true
		if !slices.Contains(report.Failures, *what) {
			report.Failures = append(report.Failures, *what)
		}
	}
	report.judge(n.traffic.history, n.traffic.lulled)
	return report
}

func (n *nemesis) found(s *scope) {
	entries := []int{200, 400, 800}[n.rng.IntN(3)]
	n.cluster = s.create(testcluster.Options{
		Nodes: fewestMembers, Proxied: true, Binary: n.round.Binary, LogStore: n.round.LogStore,
		Args: []string{"--request-timeout=" + requestTimeout.String(), "--script-timeout=500ms", "--snapshot-entries=" + strconv.Itoa(entries)},
	})
	for _, node := range n.cluster.Nodes {
		n.prepare(node)
	}
	if n.mixed() {
		founders := shuffled(n.cluster.Nodes, n.rng)
		n.install(founders[0], true)
		n.install(founders[1], false)
	}
	n.cluster.StartAll()
	n.cluster.AwaitReady()
}

func (n *nemesis) run(deck []fault) {
	// So many make it all but certain that each kind of request succeeds, whatever follows.
	n.expectTraffic(500)
	n.expect("scripts, jobs and messages are answered", func() error { return n.traffic.history.lacks(otherKinds...) })
	duration := n.round.Duration
	if duration == 0 {
		n.strikeEach(deck)
	}
	if n.mixed() {
		n.strikeUntil(deck, duration*3/4)
		n.note("upgrade", n.upgrade)
		if duration == 0 {
			n.strikeEach(slices.DeleteFunc(slices.Clone(deck), func(f fault) bool { return f.needs&needsCurrent == 0 }))
		}
	}
	n.strikeUntil(deck, duration)
	n.finish()
	n.expect("the consumer group is served", func() error { return n.traffic.history.lacks(consumerKinds...) })
}

// readBack reads every queue and group once more, so that no write is lost unseen.
func readBack(t testcluster.T, traffic *traffic) {
	targets := *traffic.targets.Load()
	for i, q := range traffic.history.queues {
		q.read(t, targets[i])
	}
	traffic.history.consumers.read(t, targets[0])
	for _, node := range targets {
		c := &client{id: len(traffic.roles()), history: traffic.history}
		t.Cleanup(c.disconnect)
		for _, g := range traffic.history.groups {
			testcluster.Eventually(t, testcluster.Patience, "the last read at "+node.id, func() error {
				if !c.connect(node) || !c.send(g, readGroup()) {
					return errors.New("no answer")
				}
				return nil
			})
		}
	}
}

func (r *Report) judge(h *history, lulled time.Duration) {
	began := time.Now()
	r.Counts, r.verdict = h.counts, check(h.groups, r.events, checkTimeout)
	r.began, r.CheckTook = h.began, time.Since(began)
	r.Failures = append(r.Failures, h.oddities...)
	if failure := r.verdict.failure(); failure != "" {
		r.Failures = append(r.Failures, failure)
	}
	for _, q := range h.queues {
		if !q.readBack {
			continue // the round has failed already, and the jobs that were left are not known
		}
		if err := q.check(); err != nil {
			r.Failures = append(r.Failures, fmt.Sprintf("the queue %q: %v", q.key, err))
		}
	}
	if err := h.consumers.check(); err != nil {
		r.Failures, r.misdealt = append(r.Failures, "the consumer group: "+err.Error()), true
	}
	if err := h.channel.check(); err != nil {
		r.Failures, r.misheard = append(r.Failures, "messages: "+err.Error()), true
	}
	if err := checkTerms(r.logs); err != nil {
		r.Failures, r.twoLeaders = append(r.Failures, err.Error()), errors.Is(err, errTwoLeaders)
	}
	if failure := tooLittle(r.Counts, r.Took-lulled); failure != "" && len(r.Failures) == 0 {
		r.Failures = append(r.Failures, failure)
	}
}

// Illegal reports whether the checker proved the history not linearizable.
func (r *Report) Illegal() bool { return r.verdict.result == porcupine.Illegal }

func (r *Report) stall() bool { return r.stalled }
