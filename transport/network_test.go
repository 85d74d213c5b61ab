package transport

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"net"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/codec"
)

func echo(c *Conn) {
	if kind, payload, err := c.Receive(testWait); err == nil {
		_ = c.Send(append(c.Frame(kind), payload...))
	}
}

func levelTwo() uint64 { return 2 }

func TestWhoMayConnect(t *testing.T) {
	for name, c := range map[string]struct {
		caller, callee Config
		to             string
		channel        Channel
		refusal        string
	}{
		"a member":                   {Config{Cluster: "c"}, Config{Cluster: "c"}, "b", Forward, ""},
		"a member with the secret":   {Config{Cluster: "c", Secret: "s"}, Config{Cluster: "c", Secret: "s"}, "b", Forward, ""},
		"an empty node, to ask":      {Config{}, Config{Cluster: "c"}, "", Control, ""},
		"an empty node, to forward":  {Config{}, Config{Cluster: "c"}, "b", Forward, "still starting"},
		"another cluster":            {Config{Cluster: "d"}, Config{Cluster: "c"}, "b", Control, "different cluster"},
		"someone after another node": {Config{Cluster: "c"}, Config{Cluster: "c"}, "x", Forward, `"x" was expected`},
		"another secret":             {Config{Secret: "r"}, Config{Secret: "s"}, "b", Control, "different --peer-secret"},
		"no secret":                  {Config{}, Config{Secret: "s"}, "b", Control, "greet"},
		"a caller below the level":   {Config{}, Config{Cluster: "c", MaxLevel: 2, Level: levelTwo}, "", Control, `"a" goes only up to level 1`},
		"a callee below the level":   {Config{Cluster: "c", MaxLevel: 2, Level: levelTwo}, Config{Cluster: "c", MaxLevel: 1}, "b", Forward, `"b" goes only up to level 1`},
		"a caller above the level":   {Config{Cluster: "c", MaxLevel: 3}, Config{Cluster: "c", MaxLevel: 2, Level: levelTwo}, "b", Forward, ""},
		"a secret where none is set": {Config{Secret: "s"}, Config{}, "b", Control, "greet"},
	} {
		t.Run(name, func(t *testing.T) {
			c.caller.ID, c.callee.ID = "a", "b"
			caller, callee := listen(t, c.caller), listen(t, c.callee)
			callee.Handle(Forward, echo)
			callee.Handle(Control, echo)
			conn, err := caller.Dial(c.to, callee.cfg.Advertise, c.channel)
			if c.refusal != "" {
				if err == nil || !strings.Contains(err.Error(), c.refusal) {
					t.Fatalf("got %v, want %q", err, c.refusal)
				}
				return
			}
			if err != nil {
				t.Fatal(err)
			}
			sent := bytes.Repeat([]byte{1, 2, 3}, 3*burst)
			if err := conn.Send(append(conn.Frame(9), sent...)); err != nil {
				t.Fatal(err)
			}
			if kind, got, err := conn.Receive(testWait); kind != 9 || !bytes.Equal(got, sent) {
				t.Fatalf("kind %d, %d bytes, %v", kind, len(got), err)
			}
		})
	}
}

func TestGreetingsTellOfClocksAndOfAnotherClustersClaim(t *testing.T) {
	readings, claims := make(chan Reading, 1), make(chan string, 2)
	a := listen(t, Config{ID: "a", Cluster: "c", ClockRead: func(r Reading) { readings <- r }})
	b := listen(t, Config{
		ID: "b", Cluster: "c", Claimed: func(id, _ string) { claims <- id }, LogTime: func() time.Time { return time.Unix(7, 0) },
	})
	b.Handle(Control, echo)
	before := time.Now().Truncate(time.Microsecond)
	if _, err := a.Dial("b", b.cfg.Advertise, Control); err != nil {
		t.Fatal(err)
	}
	if r := receive(t, readings); r.Peer != "b" || r.Time.Before(before) || r.Time.After(time.Now()) || r.RoundTrip <= 0 || r.LogTime.Unix() != 7 {
		t.Errorf("read %+v", r)
	}
	for _, call := range [][2]string{{"asks anyone", ""}, {"asks another", "x"}, {"asks b", "b"}} {
		if _, err := listen(t, Config{ID: call[0], Cluster: "d"}).Dial(call[1], b.cfg.Advertise, Control); err == nil {
			t.Fatalf("%s was let in", call[0])
		}
	}
	if id := receive(t, claims); id != "asks b" {
		t.Errorf("claimed by the node that %s", id)
	}
}

func TestMovedPeerIsFoundWhereItCalledFrom(t *testing.T) {
	a, moved, other := listen(t, Config{ID: "a", Cluster: "c"}), listen(t, Config{ID: "b", Cluster: "c"}), listen(t, Config{ID: "x", Cluster: "c"})
	a.Handle(Control, echo)
	moved.Handle(Control, echo)
	old := other.cfg.Advertise
	if _, err := moved.Dial("a", a.cfg.Advertise, Control); err != nil {
		t.Fatal(err)
	}
	if _, err := a.Dial("b", old, Control); err == nil || a.Confirmed("b") != "" {
		t.Fatal("the configured address was not tried first")
	}
	if _, err := a.Dial("b", old, Control); err != nil || a.Confirmed("b") != moved.cfg.Advertise {
		t.Fatalf("confirmed %q, %v", a.Confirmed("b"), err)
	}
}

func TestSilentConnectionsKeepNoPeerOut(t *testing.T) {
	a, b := listen(t, Config{ID: "a"}), listen(t, Config{ID: "b"})
	b.Handle(Control, echo)
	for range 2 * maxUngreeted {
		conn, err := net.Dial("tcp", b.cfg.Advertise)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
	}
	if _, err := a.Dial("b", b.cfg.Advertise, Control); err != nil {
		t.Fatal(err)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.ungreeted) > maxUngreeted {
		t.Errorf("%d silent connections are kept", len(b.ungreeted))
	}
}

func frameOf(body []byte) []byte {
	b := binary.BigEndian.AppendUint32(nil, uint32(len(body)))
	return append(binary.BigEndian.AppendUint32(b, codec.Checksum(0, body)), body...)
}

func parseFrame(data []byte) (byte, []byte, error) {
	return readFrame(bufio.NewReader(bytes.NewReader(data)), nil, nil)
}

func TestAlteredFrameIsRefused(t *testing.T) {
	frame := frameOf([]byte("\x01payload"))
	frame[len(frame)-1] ^= 1
	if _, _, err := parseFrame(frame); !errors.Is(err, errChecksum) {
		t.Fatalf("got %v", err)
	}
}

func TestRequestsThatWouldPanicRaftAreRefused(t *testing.T) {
	for name, q := range map[string]request{
		"unknown entry type":         {entries: []*raft.Log{{Type: 99}}},
		"bad configuration entry":    {entries: []*raft.Log{{Type: raft.LogConfiguration, Data: []byte{0xc1}}}},
		"bad snapshot configuration": {configuration: []byte{0xc1}},
	} {
		if new(request).decode(slices.Concat(q.encode(nil))) == nil {
			t.Errorf("%s was let through", name)
		}
	}
}

// Nodes of different versions replicate to each other during an upgrade.
func TestAppendKeepsItsEncoding(t *testing.T) {
	q := request{
		id: []byte("a"), addr: []byte("a:1"), term: 3, index: 7, indexTerm: 2, commit: 6,
		entries: []*raft.Log{{Term: 2, Data: []byte("x")}, {Term: 3, Data: []byte("yz")}},
	}
	const want = "\x01a\x03a:1" + "\x03\x07\x02\x06\x00\x00" + "\x00\x00" + "\x02" + "\x02\x00\x01x" + "\x03\x00\x02yz"
	if got := slices.Concat(q.encode(nil)); string(got) != want {
		t.Errorf("got %q", got)
	}
}

func FuzzFrame(f *testing.F) {
	f.Add(frameOf([]byte("\x01payload")))
	f.Add([]byte("\xff\xff\xff\xff\x00\x00\x00\x00"))
	f.Add([]byte(magic + "\x00\x00\x00\x02{}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		_ = new(greeting).read(bytes.NewReader(data))
		if kind, payload, err := parseFrame(data); err == nil && !bytes.HasPrefix(data, frameOf(append([]byte{kind}, payload...))) {
			t.Errorf("read a frame that is not in %x", data)
		}
	})
}

func FuzzRaftMessage(f *testing.F) {
	config := raft.EncodeConfiguration(raft.Configuration{Servers: []raft.Server{{ID: "a", Address: "a:1"}}})
	f.Add(slices.Concat((&request{id: []byte("a"), term: 3, index: 7, entries: []*raft.Log{{Data: []byte("x")}, {Type: raft.LogConfiguration, Data: config}}}).encode(nil)))
	f.Add((&answer{term: 3, ok: true}).append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = decodeAnswer(kindAnswer, data)
		var first, second request
		if first.decode(data) != nil {
			return
		}
		if err := second.decode(slices.Concat(first.encode(nil))); err != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v came back as %+v, %v", first, second, err)
		}
	})
}
