package resp

import (
	"testing"
	"time"
)

func TestATrackedReadThatMeetsADeadlineIsNoWrite(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.Queue("HELLO", "3")
	c.Queue("SET", "k", "v", "PX", "1")
	c.Queue("CLIENT", "TRACKING", "ON")
	if _, err := c.Exchange(3); err != nil {
		t.Fatal(err)
	}
	f.eventually("the deadline has passed", func() bool { return f.store.TickDue(time.Now().UnixMilli()) })
	c.Queue("GET", "k")
	if reply, err := c.Exchange(1); err != nil || reply.Kind != '_' || f.node.reads.Load() != 1 {
		t.Errorf("got %v and %v, by %d reads", reply, err, f.node.reads.Load())
	}
}
