package chaos

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

func (c call) String() string {
	if c.outcome == unknown {
		return fmt.Sprintf("from %.3fs, outcome unknown", c.called.Seconds())
	}
	return fmt.Sprintf("from %.3fs to %.3fs", c.called.Seconds(), c.returned.Seconds())
}

// checkSequence returns an error unless each item was sent, was not refused,
// appears once, and follows none that was sent after its own acknowledgement.
func checkSequence(items []string, sent map[string]call) error {
	seen, latest := map[string]bool{}, ""
	for _, item := range items {
		c, ok := sent[item]
		switch {
		case !ok:
			return fmt.Errorf("%q was never sent", item)
		case c.outcome == refused:
			return fmt.Errorf("%s appears, but was refused (%v)", item, c)
		case seen[item]:
			return fmt.Errorf("%s is repeated (sent %v)", item, c)
		case c.returned < sent[latest].called:
			return fmt.Errorf("%s (sent %v) is out of order behind %s (sent %v)", item, c, latest, sent[latest])
		case c.called >= sent[latest].called:
			latest = item
		}
		seen[item] = true
	}
	return nil
}

// check returns an error for a job that is lost, repeated or out of order.
func (q *queue) check() error {
	if err := checkSequence(slices.Concat(q.moved, q.left), q.pushes); err != nil {
		return err
	}
	taken := map[string]call{}
	for _, job := range q.left {
		taken[job] = call{called: never, returned: never}
	}
	var doubtful []time.Duration // the calls of the pops that lost their connection
	for _, p := range q.pops {
		if p.outcome == unknown {
			doubtful = append(doubtful, p.called)
			continue
		}
		if err := checkSequence([]string{p.job}, q.pushes); err != nil {
			return err
		}
		if _, again := taken[p.job]; again {
			return fmt.Errorf("%s is repeated: it was popped %v, and was popped again or is still there", p.job, p.call)
		}
		if push := q.pushes[p.job]; p.returned < push.called {
			return fmt.Errorf("%s was popped %v, before its push (%v)", p.job, p.call, push)
		}
		taken[p.job] = p.call
	}
	gone, err := q.gone(taken)
	if err != nil {
		return err
	}
	for job, p := range taken {
		if next, by := q.overtaker(job, taken); by < p.called {
			return fmt.Errorf("%s (pushed %v) is out of order: %s was pushed later and popped sooner (%v)", job, q.pushes[job], next, taken[next])
		}
	}
	return q.excuse(gone, doubtful, taken)
}

// gone returns the jobs that were certainly in the queue, and that nobody is known to have taken.
func (q *queue) gone(taken map[string]call) (jobs []string, err error) {
	moved := map[string]bool{}
	for _, job := range q.moved {
		moved[job] = true
	}
	for job, push := range q.pushes {
		p, known := taken[job]
		switch {
		case known && p.called == never: // it is still there
		case q.moves && !moved[job] && (known || push.outcome == acknowledged):
			return nil, fmt.Errorf("%s (pushed %v) is lost: it is in neither list", job, push)
		case !known && (moved[job] || push.outcome == acknowledged):
			jobs = append(jobs, job)
		}
	}
	return jobs, nil
}

// overtaker returns the first to be popped of the jobs that were pushed after
// this one, and so the time by which this one had left the queue, or never.
func (q *queue) overtaker(job string, taken map[string]call) (next string, by time.Duration) {
	by, pushed := never, q.pushes[job].returned
	for other, p := range taken {
		if p.returned < by && q.pushes[other].called > pushed {
			next, by = other, p.returned
		}
	}
	return next, by
}

// excuse finds for each job that is gone a doubtful pop of its own, sent in time to have taken it.
func (q *queue) excuse(gone []string, doubtful []time.Duration, taken map[string]call) error {
	by := map[string]time.Duration{}
	for _, job := range gone {
		_, by[job] = q.overtaker(job, taken)
	}
	slices.SortFunc(gone, func(a, b string) int { return cmp.Or(cmp.Compare(by[a], by[b]), cmp.Compare(a, b)) })
	slices.Sort(doubtful)
	for i, job := range gone {
		if i == len(doubtful) || doubtful[i] > by[job] {
			return fmt.Errorf("%s (pushed %v) is lost: %d jobs were gone by then, and only %d pops had lost their connection (others got -TIMEOUT: %v)",
				job, q.pushes[job], i+1, i, q.abandoned)
		}
	}
	return nil
}
