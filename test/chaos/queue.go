package chaos

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync"
	"time"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

// Workers take jobs a little faster than they come, so that a queue has now a
// backlog and now blocked workers.
const (
	producerPace = 250 * time.Millisecond // for both queues
	workerPace   = 400 * time.Millisecond

	closeWait = 3 * time.Second
)

// queue is the history of one list of jobs. Each job has a name of its own.
type queue struct {
	key string
	// moves says that workers use BLMOVE, which keeps what they took in a second
	// list. So no loss can hide behind a pop whose outcome is unknown.
	moves bool

	mu     sync.Mutex
	pushes map[string]call
	pops   []pop // those that took a job, or may have
	// abandoned has the pops that got -TIMEOUT from a node that lived on. They excuse no loss.
	abandoned []call
	// The two lists when the round ended, oldest first.
	left, moved []string
	readBack    bool
}

type pop struct {
	call
	job string
}

func newQueue(key string, moves bool) *queue {
	return &queue{key: key, moves: moves, pushes: map[string]call{}}
}

func (q *queue) movedKey() string { return q.key + ":taken" }

func (t *traffic) produce(c *client, rng *rand.Rand) bool {
	q, job := t.history.queues[rng.IntN(len(t.history.queues))], t.uniqueName()
	_, result := c.do("LPUSH", q.key, job)
	q.mu.Lock()
	defer q.mu.Unlock()
	q.pushes[job] = result
	return t.history.countIf(result, "LPUSH")
}

func (q *queue) work(c *client, rng *rand.Rand) bool {
	seconds := strconv.FormatFloat(0.05+1.5*rng.Float64(), 'f', 2, 64)
	if rng.IntN(3) == 0 {
		seconds = "0" // for ever, so the worker hangs up when the traffic stops
		conn := c.conn
		defer context.AfterFunc(c.ending, func() { _ = conn.Close() })()
	}
	args := []string{"BRPOP", q.key, seconds}
	if q.moves {
		args = []string{"BLMOVE", q.key, q.movedKey(), "RIGHT", "LEFT", seconds}
	}
	mixed := c.history.mixed.Load()
	r, result := c.do(args...)
	if result.outcome == refused || r.Null() {
		return r.Null()
	}
	if len(r.Elements) == 2 {
		r = r.Elements[1] // after the key
	}
	// A released node gives up on a pop in flight.
	abandoned := r.HasCode("TIMEOUT") && !mixed && !c.awaitClose()
	q.mu.Lock()
	defer q.mu.Unlock()
	if abandoned {
		q.abandoned = append(q.abandoned, result)
	} else {
		q.pops = append(q.pops, pop{result, r.Text})
	}
	return c.history.countIf(result, args[0])
}

// awaitClose reports whether the node closes the connection, as one does that is stopping.
func (c *client) awaitClose() bool {
	defer c.disconnect()
	_ = c.conn.SetDeadline(time.Now().Add(closeWait))
	_, err := c.conn.Receive()
	return !errors.Is(err, os.ErrDeadlineExceeded)
}

// read reads both lists at one instant, once the clients have stopped.
func (q *queue) read(t testcluster.T, node target) {
	testcluster.Eventually(t, testcluster.Patience, "the last read of "+q.key, func() error {
		conn, err := raw.Dial(node.addr)
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		conn.Queue("MULTI")
		conn.Queue("LRANGE", q.key, "0", "-1")
		conn.Queue("LRANGE", q.movedKey(), "0", "-1")
		conn.Queue("EXEC")
		r, err := conn.Exchange(4)
		if err != nil {
			return err
		}
		if len(r.Elements) != 2 || r.Elements[0].Kind != '*' || r.Elements[1].Kind != '*' {
			return errors.New("the reply is " + r.String())
		}
		q.left, q.moved, q.readBack = oldestFirst(r.Elements[0]), oldestFirst(r.Elements[1]), true
		return nil
	})
}

func oldestFirst(list raw.Reply) (jobs []string) {
	for _, item := range slices.Backward(list.Elements) {
		jobs = append(jobs, item.Text)
	}
	return jobs
}
