package testcluster

import (
	"io"
	"net"
	"sync"
	"testing"
	"time"
)

func TestALimitIsSharedByANodesConnections(t *testing.T) {
	const rate, size = 400_000, 60_000
	w, n1, dialled := link(t)
	dialler, n3 := connect(t, w, "n2", "n3")
	w.Limit("n2", rate)
	start := time.Now()
	var transfers sync.WaitGroup
	// Requests on one connection and replies on the other, both towards n2.
	for from, to := range map[net.Conn]net.Conn{n1: dialled, n3: dialler} {
		transfers.Go(func() { _, _ = from.Write(make([]byte, size)) })
		transfers.Go(func() {
			_ = to.SetReadDeadline(time.Now().Add(Patience))
			if _, err := io.ReadFull(to, make([]byte, size)); err != nil {
				t.Error(err)
			}
		})
	}
	transfers.Wait()
	if took, least := time.Since(start), 2*size*time.Second/rate-slack; took < least {
		t.Errorf("the bytes passed in %v, want at least %v", took, least)
	}
}

func TestALimitSparesOtherNodesAndEndsWithHeal(t *testing.T) {
	w, caller, callee := link(t)
	pass := func() {
		t.Helper()
		data := make([]byte, 4<<10)
		_, _ = caller.Write(data)
		_ = callee.SetReadDeadline(time.Now().Add(Patience))
		if _, err := io.ReadFull(callee, data); err != nil {
			t.Fatal(err)
		}
	}
	w.Limit("n3", 1)
	pass()
	w.Limit("n2", 1)
	w.Heal()
	pass()
}
