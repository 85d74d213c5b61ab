package chaos

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

const (
	channelName    = "news"
	publisherPace  = 200 * time.Millisecond
	subscriberPace = 100 * time.Millisecond

	kindHeard = "heard"
)

// channel is the history of the messages. Each has a text of its own.
type channel struct {
	mu            sync.Mutex
	published     map[string]call
	latest        string // to be acknowledged
	subscriptions []*subscription
}

// A subscription lasts as long as its connection.
type subscription struct {
	call  // of SUBSCRIBE
	node  target
	heard []string
	ended bool
}

func (s *subscription) String() string {
	return fmt.Sprintf("the subscription at %s since %.3fs", s.node.id, s.returned.Seconds())
}

func (ch *channel) publish(c *client, message string) bool {
	_, result := c.do("PUBLISH", channelName, message)
	ch.mu.Lock()
	defer ch.mu.Unlock()
	if ch.published[message] = result; result.outcome == acknowledged {
		ch.latest = message
	}
	return c.history.countIf(result, "PUBLISH")
}

// subscriber returns the turn of a client that subscribes whenever its last subscription has ended.
func (t *traffic) subscriber() turn {
	var listening *raw.Conn
	var ended chan struct{}
	return func(c *client, _ *rand.Rand) bool {
		if c.conn == listening {
			select {
			case <-ended:
				c.disconnect()
			default:
			}
			return true
		}
		_, result := c.do("SUBSCRIBE", channelName)
		if !t.history.countIf(result, "SUBSCRIBE") {
			c.disconnect()
			return false
		}
		conn, done, s := c.conn, make(chan struct{}), &subscription{call: result, node: c.node}
		listening, ended = conn, done
		t.running.Go(func() {
			defer close(done)
			t.history.channel.listen(t.history, s, conn)
		})
		return true
	}
}

// listen records what arrives until either side closes the connection.
func (ch *channel) listen(h *history, s *subscription, conn *raw.Conn) {
	locked := func(change func()) {
		ch.mu.Lock()
		defer ch.mu.Unlock()
		change()
	}
	locked(func() { ch.subscriptions = append(ch.subscriptions, s) })
	defer locked(func() { s.ended = true })
	_ = conn.SetDeadline(time.Time{})
	for dismissed := false; ; {
		r, err := conn.Receive()
		switch {
		case err != nil:
			return
		case !dismissed && r.Failed() && strings.Contains(r.Text, "missed messages"):
			dismissed = true // its node has installed a snapshot, and closes the connection
		case dismissed || len(r.Elements) != 3 || r.Elements[0].Text != "message" || r.Elements[1].Text != channelName:
			h.oddity("%v got %v", s, r)
			return
		default:
			locked(func() { s.heard = append(s.heard, r.Elements[2].Text) })
			h.count(kindHeard)
		}
	}
}

// delivered returns a check that the latest message has reached every open subscription
// at these nodes that began before it. No gap would ever show one that has fallen silent.
func (ch *channel) delivered(nodes []*testcluster.Node) func() error {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	message := ch.latest
	return func() error {
		ch.mu.Lock()
		defer ch.mu.Unlock()
		for _, s := range ch.subscriptions {
			serves := slices.ContainsFunc(nodes, func(node *testcluster.Node) bool { return node.Addr == s.node.addr })
			if sent := ch.published[message]; serves && !s.ended && s.returned < sent.called && !slices.Contains(s.heard, message) {
				return fmt.Errorf("%v has not heard %s (sent %v)", s, message, sent)
			}
		}
		return nil
	}
}
