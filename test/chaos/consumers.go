package chaos

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

const streamKey, groupName = "entries", "consumers"

// consumerKinds must each succeed in a round, once the cluster has streams.
var consumerKinds = []string{"XADD", "XREADGROUP", "XACK"}

// consumerGroup is the history of a stream that one group reads. Each entry holds a job with a name of its own.
type consumerGroup struct {
	created atomic.Bool

	mu    sync.Mutex
	adds  map[string]call // by job
	ids   map[string]string
	reads []groupRead // those that were answered
	acks  map[string][]ack
	// The state when the round ended.
	entries  []streamEntry
	pending  map[string]string // the consumer of each ID
	given    string            // the last ID that the group gave out
	readBack bool
}

type streamEntry struct{ id, job string }

type groupRead struct {
	call
	consumer string
	again    bool // it asked for the consumer's pending entries, and not for new ones
	entries  []streamEntry
}

type ack struct {
	call
	wasPending bool
}

func newConsumerGroup() *consumerGroup {
	return &consumerGroup{adds: map[string]call{}, ids: map[string]string{}, acks: map[string][]ack{}}
}

// open reports whether the group exists. It cannot until the level has risen, so an error is no news.
func (g *consumerGroup) open(c *client) bool {
	if !g.created.Load() && !c.history.mixed.Load() {
		c.conn.Queue("XGROUP", "CREATE", streamKey, groupName, "0", "MKSTREAM")
		if r, err := c.conn.Exchange(1); err == nil || r.HasCode("BUSYGROUP") {
			g.created.Store(true)
		} else {
			c.disconnect()
		}
		return false
	}
	return g.created.Load()
}

func (t *traffic) addEntry(c *client, _ *rand.Rand) bool {
	g, job := t.history.consumers, t.uniqueName()
	if !g.open(c) {
		return false
	}
	r, result := c.do("XADD", streamKey, "*", "job", job)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.adds[job], g.ids[job] = result, r.Text
	return t.history.countIf(result, "XADD")
}

// consume mostly waits for new entries. Now and then it takes up those that it has left pending, or never heard of.
func (g *consumerGroup) consume(c *client, rng *rand.Rand) bool {
	if !g.open(c) {
		return false
	}
	read := groupRead{consumer: strconv.Itoa(c.id), again: rng.IntN(5) == 0}
	from, wait := ">", strconv.Itoa(50+rng.IntN(1500))
	if read.again {
		from = "0"
	} else if rng.IntN(3) == 0 {
		wait = "0" // for ever, so the consumer hangs up when the traffic stops
		conn := c.conn
		defer context.AfterFunc(c.ending, func() { _ = conn.Close() })()
	}
	r, result := c.do("XREADGROUP", "GROUP", groupName, read.consumer, "COUNT", strconv.Itoa(1+rng.IntN(4)), "BLOCK", wait, "STREAMS", streamKey, from)
	if result.outcome != acknowledged || r.Null() {
		return r.Null()
	}
	read.call, read.entries = result, streamEntries(r.Elements[0].Elements[1])
	g.mu.Lock()
	g.reads = append(g.reads, read)
	g.mu.Unlock()
	for _, e := range read.entries {
		c.history.count("XREADGROUP")
		if rng.IntN(8) > 0 && !g.acknowledge(c, e.id) {
			return false
		}
	}
	return true
}

func (g *consumerGroup) acknowledge(c *client, id string) bool {
	r, result := c.do("XACK", streamKey, groupName, id)
	g.mu.Lock()
	defer g.mu.Unlock()
	if result.outcome != refused {
		g.acks[id] = append(g.acks[id], ack{result, r.Text == "1"})
	}
	return c.history.countIf(result, "XACK")
}

func streamEntries(list raw.Reply) (entries []streamEntry) {
	for _, item := range list.Elements {
		e := streamEntry{id: item.Elements[0].Text}
		if fields := item.Elements[1].Elements; len(fields) == 2 {
			e.job = fields[1].Text
		}
		entries = append(entries, e)
	}
	return entries
}

// read reads the stream and the group at one instant, once the clients have stopped.
func (g *consumerGroup) read(t testcluster.T, node target) {
	testcluster.Eventually(t, testcluster.Patience, "the last read of the stream", func() error {
		conn, err := raw.Dial(node.addr)
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		conn.Queue("MULTI")
		conn.Queue("XRANGE", streamKey, "-", "+")
		conn.Queue("XPENDING", streamKey, groupName, "-", "+", "1000000")
		conn.Queue("XINFO", "GROUPS", streamKey)
		conn.Queue("EXEC")
		r, err := conn.Exchange(5)
		if err != nil {
			return err
		}
		if len(r.Elements) != 3 || len(r.Elements[2].Elements) != 1 {
			return errors.New("the reply is " + r.String())
		}
		const lastDeliveredID = 7
		g.entries, g.given = streamEntries(r.Elements[0]), r.Elements[2].Elements[0].Elements[lastDeliveredID].Text
		g.pending, g.readBack = map[string]string{}, true
		for _, p := range r.Elements[1].Elements {
			g.pending[p.Elements[0].Text] = p.Elements[1].Text
		}
		return nil
	})
}
