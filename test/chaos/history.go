package chaos

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"
)

// The cost of a check grows with a group's length, and exponentially with its
// unknown writes. So a group takes no more writes once it reaches either bound.
// One fault can leave all that is under way unknown, so that is bounded too.
const (
	liveGroups    = 6
	groupRequests = 300
	groupUnknowns = 3
	groupAtRisk   = 6 // unknown writes and requests under way
	maxOddities   = 10
)

type group struct {
	name     string
	ops      []porcupine.Operation
	unknowns int
	underWay int // writers' requests
}

// Counts sums up the outcomes of requests.
type Counts struct {
	Reads, Writes int // answered
	Refused       int // -CLUSTERDOWN or -LOADING: certainly not applied
	Unknown       int // writes that got -TIMEOUT or lost their connection
	Unanswered    int // reads that did
	Aborted       int // of Writes: transactions that WATCH stopped
	ByKind        map[string]int
}

func (c *Counts) add(o Counts) {
	c.Reads, c.Writes, c.Aborted = c.Reads+o.Reads, c.Writes+o.Writes, c.Aborted+o.Aborted
	c.Refused, c.Unknown, c.Unanswered = c.Refused+o.Refused, c.Unknown+o.Unknown, c.Unanswered+o.Unanswered
	for kind, n := range o.ByKind {
		c.ByKind[kind] += n
	}
}

// history is what the clients of a round saw.
type history struct {
	began time.Time
	// doubtUntil is the Unix millisecond up to which some node's clock may be wrong.
	doubtUntil atomic.Int64
	// mixed says that released nodes may run, and that the level is held at theirs.
	mixed atomic.Bool
	// beganMixed says that a former member may come back with the released program, which has no streams.
	beganMixed bool

	queues    [2]*queue
	channel   channel
	consumers *consumerGroup

	mu       sync.Mutex
	groups   []*group
	live     [liveGroups]*group
	counts   Counts
	oddities []string // replies that no fault excuses
}

func newHistory() *history {
	return &history{
		began: time.Now(), counts: Counts{ByKind: map[string]int{}},
		queues:    [2]*queue{newQueue("popped", false), newQueue("moved", true)},
		channel:   channel{published: map[string]call{}},
		consumers: newConsumerGroup(),
	}
}

// pick returns a group that has room for so many requests, until release.
func (h *history) pick(rng *rand.Rand, requests int) *group {
	h.mu.Lock()
	defer h.mu.Unlock()
	first := rng.IntN(liveGroups)
	for i := 0; ; i++ {
		slot := &h.live[(first+i)%liveGroups]
		if g := *slot; g == nil || len(g.ops) >= groupRequests || g.unknowns >= groupUnknowns || i == liveGroups {
			*slot = &group{name: "g" + strconv.Itoa(len(h.groups))}
			h.groups = append(h.groups, *slot)
		}
		if g := *slot; requests == 0 || g.unknowns+g.underWay+requests <= groupAtRisk {
			g.underWay += requests
			return g
		}
	}
}

func (h *history) release(g *group, requests int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	g.underWay -= requests
}

// pickRecent returns one of the latest groups, retired or not.
func (h *history) pickRecent(rng *rand.Rand) *group {
	h.pick(rng, 0)
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.groups[len(h.groups)-1-rng.IntN(min(len(h.groups), 4*liveGroups))]
}

// An exchange is a request and what came of it.
type exchange struct {
	request
	response
	refused  bool
	returned time.Time
}

func (e *exchange) answered() bool { return !e.refused && !e.unknown }

// slack returns by how many milliseconds the cluster's time may be off for a
// request. A leader whose clock is wrong learns the time over the network.
func (h *history) slack(called time.Time) int64 {
	if called.UnixMilli() < h.doubtUntil.Load() {
		return doubtSlack.Milliseconds()
	}
	return 0
}

// record adds a pipeline that was sent to the named node at the time called.
func (h *history) record(g *group, node string, called time.Time, pipeline []exchange) {
	answered, slack := 0, h.slack(called)
	for i := range pipeline {
		if pipeline[i].answered() {
			pipeline[i].place = answered
			answered++
		}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, e := range pipeline {
		h.tally(e)
		if e.refused || e.unknown && !e.writes() {
			continue
		}
		op := porcupine.Operation{ClientId: e.client, Call: int64(called.Sub(h.began)), Return: never, Metadata: node}
		e.from, e.until = called.UnixMilli()-slack, never
		if e.unknown {
			g.unknowns++
		} else {
			op.Return, e.until, e.more = int64(e.returned.Sub(h.began)), e.returned.UnixMilli()+slack, e.place < answered-1
		}
		op.Input, op.Output = e.request, e.response
		g.ops = append(g.ops, op)
	}
}

func (h *history) tally(e exchange) {
	c := &h.counts
	switch {
	case e.refused:
		c.Refused++
	case e.unknown && e.writes():
		c.Unknown++
	case e.unknown:
		c.Unanswered++
	case e.writes():
		c.Writes++
	default:
		c.Reads++
	}
	switch {
	case !e.answered():
	case e.aborted:
		c.Aborted++
	case e.scripted():
		script := e.commands[len(e.commands)-1]
		if len(e.replies) > 0 && script.wrote(e.replies[len(e.replies)-1]) {
			c.ByKind[script.name]++
			c.ByKind[script.verb()]++
		}
	case e.guarded:
		c.ByKind[kindGuarded]++
	case e.multi:
		c.ByKind[kindMulti]++
	default:
		c.ByKind[e.commands[0].name]++
	}
}

func (h *history) count(kind string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.counts.ByKind[kind]++
}

// countIf counts a command if it was acknowledged, and reports whether it was.
func (h *history) countIf(c call, kind string) bool {
	if c.outcome == acknowledged {
		h.count(kind)
	}
	return c.outcome == acknowledged
}

// lacks returns an error if one of the kinds has never been counted.
func (h *history) lacks(kinds ...string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, kind := range kinds {
		if h.counts.ByKind[kind] == 0 {
			return fmt.Errorf("not one %s", kind)
		}
	}
	return nil
}

func (h *history) writes() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.counts.Writes
}

func (h *history) oddity(format string, args ...any) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.oddities) < maxOddities {
		at := time.Since(h.began).Seconds()
		h.oddities = append(h.oddities, fmt.Sprintf("at %.2fs ", at)+fmt.Sprintf(format, args...))
	}
}
