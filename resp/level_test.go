package resp

import (
	"testing"
	"time"

	"hashkeep/fsm"
	"hashkeep/internal/batch"
)

func (n *memoryNode) raiseLevel() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.index++
	_, err := n.store.Apply(n.index, fsm.EncodeEntry(batch.Entry{Time: time.Now().UnixMilli(), Level: fsm.MaxLevel}))
	return err
}

func TestCommandAboveTheLevelIsRefused(t *testing.T) {
	const refused = "-ERR 'getrange' needs cluster level 2, and the cluster is at level 1: upgrade every member…"
	c := start(t, Config{}).dial()
	c.do("SET k abc; GETRANGE k 0 1; GET k", "+OK", refused, "abc")
	c.do("MULTI; DEL k; GETRANGE k 0 1; EXEC; GET k", "+OK", "+QUEUED", refused, "-EXECABORT…", "abc")
	c.do("READONLY; GETRANGE k 0 1; COMMAND INFO getrange", "+OK", refused, "*[*[getrange …")
}

func TestNodeThatHasNotAppliedTheRaiseCatchesUp(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.do("SET k abc", "+OK")
	f.node.intercept(func() error {
		f.node.failWith(nil)
		return f.node.raiseLevel()
	})
	c.do("GETRANGE k 0 1", "ab")
	f.node.failWith(batch.ErrNoQuorum)
	c.do("READONLY; GETRANGE k 1 2", "+OK", "bc")
}

func TestUnknownLevelGivesTheNodesError(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	f.node.intercept(func() error {
		f.node.failOnce(batch.ErrLoading, func() {})
		return nil
	})
	c.do("INCR n; GETRANGE k 0 1; INCR n", ":1", "-LOADING …", "-LOADING …")

	c.do("MULTI; INCR n", "+OK", "+QUEUED")
	f.node.failOnce(batch.ErrNoQuorum, func() {})
	c.do("GETRANGE k 0 1", down)
	c.do("EXEC; GET n", "-EXECABORT…", "1")
}
