package testcluster

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

// link returns both ends of a forwarding connection from n1 to n2 through a proxy.
func link(t *testing.T) (w *Network, caller, callee net.Conn) {
	t.Helper()
	w = newNetwork()
	t.Cleanup(w.close)
	caller, callee = connect(t, w, "n1", "n2")
	return w, caller, callee
}

func connect(t *testing.T, w *Network, from, to string) (caller, callee net.Conn) {
	t.Helper()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	target, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	defer func() { _ = target.Close() }()
	addr := FreeAddr(t)
	check(w.listen(to, addr, target.Addr().String()))
	caller, err = net.Dial("tcp", addr)
	check(err)
	hello := `{"from":"` + from + `","channel":"forward"}`
	opening := append(binary.BigEndian.AppendUint32([]byte(peerMagic), uint32(len(hello))), hello...)
	_, err = caller.Write(opening)
	check(err)
	callee, err = target.Accept()
	check(err)
	_, err = io.ReadFull(callee, opening)
	check(err)
	t.Cleanup(func() { _, _ = caller.Close(), callee.Close() })
	return caller, callee
}

func expectFate(t *testing.T, what string, conn net.Conn, want string) {
	t.Helper()
	wait := Patience
	if want == "silence" {
		wait = 30 * time.Millisecond
	}
	_ = conn.SetReadDeadline(time.Now().Add(wait))
	got := "arrival"
	if _, err := conn.Read(make([]byte, 1)); errors.Is(err, os.ErrDeadlineExceeded) {
		got = "silence"
	} else if err != nil {
		got = "closure"
	}
	if got != want {
		t.Errorf("%s: got %s, want %s", what, got, want)
	}
}

// A fault that did nothing would let every test that uses it pass.
func TestFaultsDoWhatTheySay(t *testing.T) {
	for name, test := range map[string]struct {
		fault          Fault
		during, healed string // the fate of a reply
	}{
		"hold":            {Fault{To: "n2", Way: Replies, Effect: Hold}, "silence", "arrival"},
		"lose":            {Fault{From: "n1", Way: Replies, Effect: Lose}, "silence", "closure"},
		"reset":           {Fault{Channel: "forward", Way: Replies, Effect: Reset}, "closure", "closure"},
		"delay":           {Fault{Way: Replies, Effect: Delay, Latency: time.Hour}, "silence", "arrival"},
		"larger pieces":   {Fault{Above: 1}, "arrival", "silence"},
		"another source":  {Fault{From: "n3"}, "arrival", "silence"},
		"another target":  {Fault{To: "n1"}, "arrival", "silence"},
		"another channel": {Fault{Channel: "raft"}, "arrival", "silence"},
	} {
		t.Run(name, func(t *testing.T) {
			w, caller, callee := link(t)
			w.Add(test.fault)
			_, _ = caller.Write([]byte{1})
			expectFate(t, "the request", callee, "arrival")
			_, _ = callee.Write([]byte{2})
			expectFate(t, "the reply", caller, test.during)
			w.Heal()
			expectFate(t, "after healing", caller, test.healed)
		})
	}
}
