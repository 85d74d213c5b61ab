package delegate

import (
	"bytes"
	"errors"
	"log/slog"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/transport"
)

// Long, so that a busy machine ends no link.
const silence = 30 * time.Second

func listen(t *testing.T, id string) (*transport.Network, string) {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	n, err := transport.Listen(transport.Config{ID: id, Cluster: "c", Listener: ln, Heartbeat: silence, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Close)
	return n, ln.Addr().String()
}

func connect(t *testing.T, s *Server, stop <-chan struct{}) *Client {
	t.Helper()
	leader, addr := listen(t, "leader")
	leader.Handle(Channel, s.Serve)
	follower, _ := listen(t, "follower")
	return NewClient(func() (*transport.Conn, error) { return follower.Dial("leader", addr, Channel) }, silence, stop)
}

func echo(req batch.Request) (batch.Reply, error) {
	if len(req.Ops) == 0 {
		return batch.Reply{}, batch.ErrNoQuorum
	}
	return batch.Reply{RESP: req.Ops, Index: req.MaxReply}, nil
}

func TestRepliesArriveWhole(t *testing.T) {
	c := connect(t, NewServer(echo, silence), t.Context().Done())
	for _, size := range []int{1, partBytes, partBytes + 1, largeBytes + 1} {
		ops := bytes.Repeat([]byte("0123456"), size)[:size]
		reply, err := c.Read([]byte("+"), batch.Request{MaxReply: 9, Ops: ops})
		if err != nil || reply.Index != 9 || string(reply.RESP) != "+"+string(ops) {
			t.Errorf("%d bytes came back as %d, at index %d: %v", size, len(reply.RESP), reply.Index, err)
		}
	}
	if _, err := c.Read(nil, batch.Request{}); !errors.Is(err, ErrUnanswered) {
		t.Errorf("a failure at the leader gave %v", err)
	}
}

func TestLeaderRefusesWhatItHasNoRoomFor(t *testing.T) {
	s := NewServer(echo, silence)
	c := connect(t, s, t.Context().Done())
	s.held.Add(maxHeldBytes - 10)
	if _, err := c.Read(nil, batch.Request{Ops: []byte("123456")}); !errors.Is(err, ErrUnanswered) {
		t.Errorf("got %v", err)
	}
	if _, err := c.Read(nil, batch.Request{Ops: []byte("12345")}); err != nil {
		t.Errorf("a read that just fits got %v", err)
	}
}

type client struct{ atomic.Bool }

func (c *client) Gone() bool { return c.Load() }

func TestReadStopsAtTheLeader(t *testing.T) {
	for name, want := range map[string]error{"its client hangs up": batch.ErrAbandoned, "the link ends": ErrUnanswered} {
		t.Run(name, func(t *testing.T) {
			var asker client
			stop, stopped := make(chan struct{}), make(chan struct{})
			c := connect(t, NewServer(func(req batch.Request) (batch.Reply, error) {
				if errors.Is(want, batch.ErrAbandoned) {
					asker.Store(true)
				} else {
					close(stop)
				}
				for !req.Abandoned() && t.Context().Err() == nil {
					time.Sleep(time.Millisecond)
				}
				close(stopped)
				return batch.Reply{}, batch.ErrAbandoned
			}, silence), stop)
			if _, err := c.Read(nil, batch.Request{Asker: &asker}); !errors.Is(err, want) {
				t.Errorf("got %v", err)
			}
			select {
			case <-stopped:
			case <-time.After(silence):
				t.Error("the leader runs on")
			}
		})
	}
}
