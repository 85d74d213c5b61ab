package resp

import (
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/internal/codec"
	"hashkeep/resp/internal/stats"
)

const (
	maxTopSeconds = 60
	maxTopCount   = 1000
	topPause      = 50 * time.Millisecond // between looks at whether the client is still there
)

func parseTop(args [][]byte) (span time.Duration, count int, problem string) {
	seconds, n := 1.0, int64(10)
	if len(args) > 3 {
		return 0, 0, errSyntax
	}
	if len(args) > 1 {
		seconds, _ = strconv.ParseFloat(string(args[1]), 64)
	}
	if len(args) > 2 {
		n, _ = codec.ParseInt(args[2])
	}
	switch {
	case !(seconds > 0 && seconds <= maxTopSeconds): // nor is NaN
		return 0, 0, fmt.Sprintf("ERR a sample lasts for more than 0 and at most %d seconds", maxTopSeconds)
	case n < 1 || n > maxTopCount:
		return 0, 0, fmt.Sprintf("ERR the count must be from 1 to %d", maxTopCount)
	}
	return time.Duration(seconds * float64(time.Second)), int(n), ""
}

// awaitSample leaves its result for cmdTop. It ends early if the client hangs up, or the node stops.
func awaitSample(c *conn, args [][]byte) {
	span, count, problem := parseTop(args)
	if problem != "" {
		return
	}
	c.send()
	s, sample := c.srv, new(stats.Sample)
	if !s.sample.CompareAndSwap(nil, sample) {
		return
	}
	began := s.now()
	for left := span; left > 0 && !c.asker.Gone(); left = span - (s.now() - began) {
		time.Sleep(min(left, topPause))
	}
	s.sample.Store(nil)
	took := s.now() - began
	c.busiest = new(sample.Busiest(count))
	c.busiest.Node, c.busiest.Seconds = s.node.Status().ID, took.Seconds()
}

func cmdTop(c *conn, args [][]byte) {
	busiest := c.busiest
	c.busiest = nil
	if _, _, problem := parseTop(args); problem != "" {
		c.out.Error(problem)
	} else if busiest == nil {
		c.out.Error("ERR this node is already taking a sample; try again when that has ended")
	} else if text, err := json.Marshal(busiest); err != nil {
		c.answer(err)
	} else {
		c.out.Bulk(text)
	}
}

// identity is for the connection's own goroutine.
func (c *conn) identity() admin.Client {
	return admin.Client{ID: c.id, Addr: c.sock.RemoteAddr().String(), Name: c.profile.name, User: c.userName()}
}
