package resp

import (
	"sync/atomic"
	"testing"
	"time"

	"hashkeep/internal/batch"
)

// doubtfulNode applies each pop, and then keeps its outcome in doubt until answered is set.
type doubtfulNode struct {
	*memoryNode
	answered atomic.Bool
	asked    atomic.Int64 // the times that it has asked whether to give up
}

func (n *doubtfulNode) WritePatiently(req batch.Request, giveUp func() bool) (batch.Reply, error) {
	reply, err := n.Write(req)
	for ; err == nil && !n.answered.Load(); time.Sleep(time.Millisecond) {
		if n.asked.Add(1); giveUp() {
			return batch.Reply{}, batch.ErrUnknown
		}
	}
	return reply, err
}

// startDoubtful runs a node that is cut off a millisecond after it loses its leader.
func startDoubtful(t *testing.T) (*fixture, *doubtfulNode) {
	node := new(doubtfulNode)
	f := start(t, Config{}, func(f *fixture) {
		node.memoryNode = f.node
		f.Server = NewServer(f.cfg, node, f.store)
		f.Sentinel(SentinelConfig{RequestTimeout: time.Millisecond})
	})
	if err := f.node.raiseLevel(); err != nil {
		t.Fatal(err)
	}
	return f, node
}

// outlast returns once the pop has had many chances to be given up, or was.
func (n *doubtfulNode) outlast(f *fixture) {
	f.t.Helper()
	enough := n.asked.Load() + 50
	f.eventually("the pop is pursued", func() bool { return n.asked.Load() >= enough || !f.room.Occupied() })
}

func TestAPopInDoubtOutlastsItsOwnTimeout(t *testing.T) {
	for _, pop := range []struct{ fill, command, want string }{
		{"RPUSH q a", "BLPOP q 0.001", "*[q a]"},
		{"RPUSH q a", "BRPOP none q 0.001", "*[q a]"},
		{"RPUSH q a", "BLMPOP 0.001 1 q LEFT", "*[q *[a]]"},
		{"RPUSH q a", "BLMOVE q r LEFT LEFT 0.001", "a"},
		{"RPUSH q a", "BRPOPLPUSH q r 0.001", "a"},
		{"ZADD q 1 a", "BZPOPMIN q 0.001", "*[q a 1]"},
		{"ZADD q 1 a", "BZPOPMAX q 0.001", "*[q a 1]"},
		{"ZADD q 1 a", "BZMPOP 0.001 1 q MIN", "*[q *[*[a 1]]]"},
	} {
		t.Run(pop.command, func(t *testing.T) {
			t.Parallel()
			f, node := startDoubtful(t)
			worker := f.dial()
			worker.do(pop.fill+"; "+pop.command+"; PING", ":1")
			f.eventually("the pop has left", func() bool { return node.asked.Load() > 0 })
			node.outlast(f)
			node.answered.Store(true)
			worker.expect(pop.want, "+PONG")
		})
	}
}

func TestACutOffNodeKeepsOnlyTheWorkerWhosePopIsInDoubt(t *testing.T) {
	f, node := startDoubtful(t)
	worker, idle := f.blockOn("HELLO 3; SUBSCRIBE news; BRPOP q 0"), f.blockOn("BRPOP other 0")
	worker.expect("%[…", ">[subscribe news :1]")
	f.elsewhere("RPUSH q a")
	f.eventually("the pop has left", func() bool { return node.asked.Load() > 0 })
	f.node.leaderless.Store(true)
	idle.expect(down)
	idle.expectClosed()
	late := f.dial()
	late.do("BRPOP q 0", down)
	late.expectClosed()
	node.outlast(f)
	f.elsewhere("PUBLISH news meanwhile")
	worker.expect(">[message news meanwhile]")
	node.answered.Store(true)
	worker.expect("*[q a]")
	worker.expectClosed()
}

func TestAPopInDoubtIsGivenUpWithItsClient(t *testing.T) {
	f, node := startDoubtful(t)
	for _, killed := range []bool{false, true} {
		worker, asked := f.blockOn("CLIENT ID; BRPOP q 0"), node.asked.Load()
		id := worker.reply()[1:]
		f.elsewhere("RPUSH q a")
		f.eventually("the pop has left", func() bool { return node.asked.Load() > asked })
		if killed {
			f.dial().do("CLIENT KILL ID "+id, ":1")
		} else if err := worker.Close(); err != nil {
			t.Fatal(err)
		}
		f.awaitBlocked(0)
	}
}
