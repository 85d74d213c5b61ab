package chaos

import (
	"errors"
	"time"

	"github.com/anishathalye/porcupine"

	"hashkeep/test/internal/testcluster"
)

// requestTimeout is half the default, so that short faults outlast it.
const requestTimeout = time.Second

// Round is one cluster's life under traffic and faults.
type Round struct {
	Binary   string
	LogStore string
	// Seed fixes the order of the faults and each client's choices. Timing and
	// elections are the machine's.
	Seed uint64
	// Duration is how long faults go on. Each of Faults strikes at least once.
	Duration time.Duration
	Faults   []string // empty means all
}

// Run runs the round and judges it.
func (r Round) Run() *Report {
	report := &Report{Round: r}
	n := &nemesis{lastID: fewestMembers, traffic: &traffic{}}
	report.Failures, report.logs = inScope(func(s *scope) {
		deck, err := deckOf(r.Faults)
		if err != nil {
			s.Fatalf("%v", err)
		}
		n.t, n.cluster = s, s.start(testcluster.Options{
			Nodes: fewestMembers, Proxied: true, Binary: r.Binary, LogStore: r.LogStore,
			Args: []string{"--request-timeout", requestTimeout.String(), "--snapshot-entries", "1000"},
		})
		n.traffic.history = newHistory()
		n.retarget()
		n.traffic.start(r.Seed)
		s.Cleanup(n.traffic.stop)
		n.run(deck, r.Duration, r.Seed)
		n.settle()
		n.traffic.stop()
		report.Took = time.Since(n.traffic.history.began)
		readBack(s, n.traffic)
		report.Digest = n.cluster.AwaitConverged()
	})
	report.events = n.events
	if n.traffic.history != nil {
		report.judge(n.traffic.history)
	}
	return report
}

// readBack reads every group once more, so that no write is lost unseen.
func readBack(t testcluster.T, traffic *traffic) {
	for _, node := range *traffic.targets.Load() {
		c := &client{id: clients, history: traffic.history}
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

func (r *Report) judge(h *history) {
	began := time.Now()
	r.Counts, r.verdict = h.counts, check(h.groups, r.events, checkTimeout)
	r.began, r.CheckTook = h.began, time.Since(began)
	r.Failures = append(r.Failures, h.oddities...)
	for _, failure := range []string{r.verdict.failure(), tooLittle(r.Counts, r.Took)} {
		if failure != "" {
			r.Failures = append(r.Failures, failure)
		}
	}
}

// Illegal reports whether the checker proved the history not linearizable.
func (r *Report) Illegal() bool { return r.verdict.result == porcupine.Illegal }
