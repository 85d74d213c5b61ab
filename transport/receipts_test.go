package transport

import (
	"errors"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/codec"
)

func TestFrameMayTakeAnyTimeWhileItsBytesKeepComing(t *testing.T) {
	const stall = time.Second
	for pause, arrives := range map[time.Duration]bool{stall / 2: true, 2 * stall: false} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			defer func() { _ = near.Close() }()
			s := &socket{Conn: near}
			c := &Conn{stream: s, socket: s, stall: stall}
			c.open(&greeting{})
			go func() {
				for part := range slices.Chunk(frameOf(make([]byte, burst)), 1000) {
					if _, err := far.Write(part); err != nil {
						return
					}
					time.Sleep(pause)
				}
			}()
			if _, _, err := c.Receive(stall); (err == nil) != arrives {
				t.Errorf("with pauses of %v: %v", pause, err)
			}
			_ = near.Close()
			time.Sleep(pause)
		})
	}
}

func TestWriteMayTakeAnyTimeWhileItsBytesAreTaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		go func() {
			for range 10 {
				time.Sleep(writeStall * 2 / 3)
				_, _ = far.Read(make([]byte, 1))
			}
		}()
		n, err := (&socket{Conn: near, greeted: true}).Write(make([]byte, 11))
		if n != 10 || err == nil {
			t.Errorf("wrote %d bytes, then %v", n, err)
		}
	})
}

func TestReceiptsGoOnlyToASenderThatAsks(t *testing.T) {
	_, b := pair(t)
	q := request{id: []byte("a"), term: 5, index: 10, entries: []*raft.Log{{Term: 5, Data: make([]byte, 4*burst)}}}
	for asks, want := range map[bool]byte{true: kindReceipt, false: kindAnswer} {
		conn, err := net.Dial("tcp", string(b.addr))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		hello, s := greeting{From: "a", Channel: raftChannel, Cluster: "c", Receipts: asks}, &socket{Conn: conn}
		c := &Conn{stream: s, socket: s, stall: testWait}
		if err := errors.Join(hello.write(conn), hello.read(conn)); err != nil {
			t.Fatal(err)
		}
		c.open(&hello)
		if err := c.send(q.encode(c.Frame(kindAppend))); err != nil {
			t.Fatal(err)
		}
		b.accept(t)
		if kind, _, err := c.Receive(testWait); kind != want {
			t.Errorf("asks %v: a frame of kind %d, %v", asks, kind, err)
		}
	}
}

func TestFailedHeartbeatSparesAMessageThatIsGettingThrough(t *testing.T) {
	for _, moving := range []bool{true, false} {
		a, b := newEnd(t, "a"), listen(t, Config{ID: "b", Cluster: "c"})
		a.Start()
		taken := make(chan *Conn, 1)
		b.Handle(raftChannel, func(c *Conn) {
			if kind, _, _ := c.Receive(testWait); kind == kindAppend {
				taken <- c
				_, _, _ = c.Receive(testWait)
			}
		})
		to := &end{id: "b", addr: raft.ServerAddress(b.cfg.Advertise)}
		done := a.send(to, 10, 0, 1, longMessage)
		c := receive(t, taken)
		if moving {
			_ = c.Send(codec.AppendUint(c.Frame(kindReceipt), 1000))
			for !a.contacted(func(c Contact) bool { return c.Arrived == 1000 }) {
				time.Sleep(time.Millisecond)
			}
		}
		if err := receive(t, a.send(to, 0, 0, 0, 0)); (err == nil) != moving || a.contacted(func(c Contact) bool { return c.Promise > 0 }) {
			t.Fatalf("moving %v: Raft was told %v, or the lease of a promise", moving, err)
		}
		if down := a.contacted(func(c Contact) bool { return c == Contact{Peer: "b", Term: 5} }); down == moving {
			t.Errorf("moving %v: reported as down %v", moving, down)
		}
		if !moving {
			c = receive(t, taken) // it is sent again
		}
		_ = c.Send((&answer{term: 5, ok: true}).append(c.Frame(kindAnswer)))
		mustSucceed(t, done)
	}
}

func (e *end) contacted(match func(Contact) bool) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.ContainsFunc(e.contacts, match)
}
