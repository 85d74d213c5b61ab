package resp

import (
	"math"
	"sync"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
	"hashkeep/internal/wire"
)

func replicationCommands() []entry {
	return []entry{
		{run: onServer(cmdRole), Spec: command.Spec{
			Name: "role", Arity: 1, Flags: sessionFlags | command.Fast | command.NoScript | command.InAdmin, Group: "server",
			Summary: "Answers master, since every node takes writes, with the index that the node has applied."}},
		{run: cmdWait, await: awaitCopies, Spec: command.Wait},
		{run: cmdWait, await: awaitCopies, Spec: command.WaitAOF},
	}
}

func cmdRole(s *Server, out *wire.Writer, _ [][]byte) {
	out.Array(3)
	out.String("master")
	out.Int(int64(s.store.Applied()))
	out.Array(0)
}

// copies counts the disks that hold a connection's writes: this node's, and others'.
type copies struct{ local, others int64 }

func (have copies) reach(want copies) bool {
	return have.local >= want.local && have.others >= want.others
}

// parseWait reads the arguments of WAIT or WAITAOF. A timeout of 0 is none.
func parseWait(args [][]byte) (want copies, timeout time.Duration, problem string) {
	var ok bool
	aof := len(args) == 4
	if aof {
		if want.local, ok = codec.ParseInt(args[1]); !ok {
			return want, 0, errNotInteger
		} else if want.local < 0 || want.local > 1 {
			return want, 0, "ERR value is out of range, value must between 0 and 1"
		}
	}
	want.others, ok = codec.ParseInt(args[len(args)-2])
	switch millis, valid := codec.ParseInt(args[len(args)-1]); {
	case aof && (!ok || want.others < 0):
		problem = "ERR value is out of range, must be positive"
	case !ok:
		problem = errNotInteger
	case !valid:
		problem = "ERR timeout is not an integer or out of range"
	case millis < 0:
		problem = "ERR timeout is negative"
	case millis > math.MaxInt64-time.Now().UnixMilli():
		problem = "ERR timeout is out of range"
	default:
		timeout = time.Duration(min(millis, int64(math.MaxInt64/time.Millisecond))) * time.Millisecond
	}
	return want, timeout, problem
}

// knownCopies may count too few, but never too many. What a connection has seen
// is committed, and so on the disks of a majority, of which this node may be one.
// Beyond that, a node syncs an entry before it applies it.
func knownCopies(c *conn) (have copies) {
	s := c.srv
	if c.unconfirmed {
		return have
	}
	if s.store.Applied() >= c.seenIndex {
		have.local = 1
	}
	status := s.node.Status()
	if c.seenIndex > 0 {
		have.others = int64(status.Voters / 2)
	}
	have.others = max(have.others, s.memberPoll.count(status.ID, c.seenIndex))
	return have
}

func cmdWait(c *conn, args [][]byte) {
	if _, _, problem := parseWait(args); problem != "" {
		c.out.Error(problem)
		return
	}
	have := knownCopies(c)
	if len(args) == 4 {
		c.out.Array(2)
		c.out.Int(have.local)
	}
	c.out.Int(have.others)
}

// A wait looks again after a pause, which doubles from the first up to the last.
const (
	firstWaitPause = 2 * time.Millisecond
	lastWaitPause  = 256 * time.Millisecond
)

// awaitCopies also ends when the client hangs up, or the node stops.
func awaitCopies(c *conn, args [][]byte) {
	want, timeout, problem := parseWait(args)
	if problem != "" || c.unconfirmed {
		return
	}
	s, began := c.srv, c.srv.now()
	for pause := firstWaitPause; !knownCopies(c).reach(want); pause = min(2*pause, lastWaitPause) {
		left := timeout - (s.now() - began)
		if timeout == 0 {
			left = pause
		}
		if left <= 0 || c.gone() || s.draining.Load() {
			return
		}
		s.memberPoll.refresh(s.node, pause)
		c.updateProfile()
		c.send()
		time.Sleep(min(pause, left))
	}
}

// pollLife is how long a member's word holds. It may have been wiped since.
const pollLife = time.Second

// memberPoll finds how far the members have applied the log. All who wait share one
// round of questions, which runs in the background since a member may be silent.
type memberPoll struct {
	mu      sync.Mutex
	members []admin.Member
	ended   time.Time
	running bool
}

// refresh begins a round, unless one is running or has ended within age.
func (c *memberPoll) refresh(node Node, age time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.running || time.Since(c.ended) < age {
		return
	}
	c.running = true
	go func() {
		members := node.Cluster().Members
		c.mu.Lock()
		defer c.mu.Unlock()
		c.members, c.ended, c.running = members, time.Now(), false
	}()
}

// count returns the members other than self that have applied index.
func (c *memberPoll) count(self string, index uint64) (n int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.ended) > pollLife {
		return 0
	}
	for _, m := range c.members {
		if m.ID != self && m.Reachable && m.AppliedIndex >= index {
			n++
		}
	}
	return n
}
