package subscriptions

import (
	"fmt"
	"log/slog"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/audience"
	"hashkeep/internal/batch"
	"hashkeep/transport"
)

// Long, so that a busy machine ends no link and no wait.
const patience = 30 * time.Second

var news = audience.Topic{Kind: audience.Channel, Name: "news"}

// pair is a leader and a follower, whose link opens when a test lets it.
type pair struct {
	*Roll
	*Reporter
	follower     audience.Table
	down, wanted atomic.Bool
	conn         atomic.Pointer[transport.Conn]
}

func listen(t *testing.T, id string) (*transport.Network, string) {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	n, err := transport.Listen(transport.Config{ID: id, Cluster: "c", Listener: ln, Heartbeat: patience, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Close)
	return n, ln.Addr().String()
}

func newPair(t *testing.T, silence time.Duration) *pair {
	p, done := &pair{}, t.Context().Done()
	p.Roll = NewRoll(Config{
		ID: "leader", Own: new(audience.Table), Silence: silence, Wait: patience, Done: done,
		Members: func() roster.Roster { return roster.Of([]admin.Peer{{ID: "leader"}, {ID: "follower"}}) },
		Down:    func(roster.ID) bool { return p.down.Load() },
	})
	p.Reporter = NewReporter("follower", &p.follower, patience, done)
	p.follower.Changed = p.Changed
	leader, addr := listen(t, "leader")
	leader.Handle(Channel, func(conn *transport.Conn) {
		p.conn.Store(conn)
		p.Serve(conn)
	})
	follower, _ := listen(t, "follower")
	go p.Run(func() (*transport.Conn, error) { return follower.Dial("leader", addr, Channel) }, p.wanted.Load)
	return p
}

func (p *pair) expect(t *testing.T, channel string, want int) {
	t.Helper()
	if view, whole := p.View(patience); !whole || view.Receivers([]byte(channel), false) != want {
		t.Fatalf("%s has %d receivers, want %d; whole: %v", channel, view.Receivers([]byte(channel), false), want, whole)
	}
}

func TestCountWaitsForAllOfAMembersSubscribers(t *testing.T) {
	const many = 50_000 // for many frames
	p := newPair(t, patience)
	for i := range many {
		p.follower.Set(audience.Topic{Name: fmt.Sprint("channel", i)}, 1)
	}
	if _, whole := p.View(time.Millisecond); whole || p.Await(time.Millisecond) {
		t.Fatal("neither end waited for the link")
	}
	p.wanted.Store(true)
	if view, whole := p.View(patience); !whole || view[1].Len(audience.Channel) != many {
		t.Fatalf("the count began with %d of %d channels; whole: %v", view[1].Len(audience.Channel), many, whole)
	}
}

func TestChangeIsCountedOnceItIsConfirmedAlsoOverBrokenLinks(t *testing.T) {
	p := newPair(t, patience)
	p.wanted.Store(true)
	for i := range 30 {
		if p.follower.Set(news, i%7); !p.Await(patience) {
			t.Fatal("the leader never heard")
		}
		if p.expect(t, "news", i%7); i%5 == 0 {
			p.conn.Load().Close()
		}
	}
}

func TestCountGoesOnWithoutAMemberThatIsDownOrNeverReports(t *testing.T) {
	p := newPair(t, patience)
	p.Own.Set(news, 2)
	p.down.Store(true)
	p.expect(t, "news", 2)
	if _, ok := p.Answer(AskPubSub("follower", [][]byte{[]byte("pubsub"), []byte("numpat")}).Text, time.Millisecond); ok {
		t.Error("a node was answered without its own subscribers")
	}
	newPair(t, time.Millisecond).expect(t, "news", 0)
}

func TestAnswerTravelsWithTheReplyAndLeavesOutTheAsker(t *testing.T) {
	p := newPair(t, patience)
	p.follower.Set(news, 100)
	p.Own.Set(news, 2)
	p.wanted.Store(true)
	for patterns := range 2 { // without one, it is answered in place
		p.Own.Set(audience.Topic{Kind: audience.Pattern, Name: "n*"}, patterns)
		messages := []audience.Message{{Channel: []byte("news")}, {Channel: []byte("news")}, {Channel: []byte("news"), Shard: true}, {Channel: []byte("no")}}
		outcome := make(chan attempt.Outcome, 1)
		a := &attempt.Attempt{Batch: batch.Batch{Request: batch.Request{Question: AskReceivers("follower", messages)}}, Finish: func(o attempt.Outcome) { outcome <- o }}
		p.Admit(a, func(a *attempt.Attempt) { a.Finish(attempt.Outcome{RESP: []byte(":0\r\n")}) })
		answer, reply := Cut((<-outcome).RESP)
		AddReceivers(messages, answer)
		for i, want := range []int{2 + patterns, 2 + patterns, 0, patterns} {
			if messages[i].Receivers != want || string(reply) != ":0\r\n" {
				t.Errorf("message %d has %d receivers, want %d; reply %q", i, messages[i].Receivers, want, reply)
			}
		}
	}
}

func TestMalformedInputIsRefused(t *testing.T) {
	for _, payload := range []string{"\x03\x01a\x01", "\x00\x05a", "\x00\x01a", "\x00\x01a\xff\xff\xff\xff\x7f"} {
		if new(link).take([]byte(payload)) {
			t.Errorf("the frame %q was taken", payload)
		}
	}
	p := newPair(t, patience)
	p.down.Store(true)
	for _, question := range []string{"", "\x09\x01a", "\x01\x01a\x00\x05b", "\x02\x01a\x06pubsub"} {
		if _, ok := p.Answer([]byte(question), patience); ok {
			t.Errorf("the question %q was answered", question)
		}
	}
}
