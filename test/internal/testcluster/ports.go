package testcluster

import (
	"math/rand/v2"
	"net"
	"strconv"
	"time"
)

// Ports come from below the ephemeral range, so that no outgoing connection
// takes the port of a node while it is down.
const firstPort, portCount = 12000, 18000

// FreeAddr returns a loopback TCP address that is the caller's until the test
// ends. Holding the UDP port of the same number keeps other test processes off.
func FreeAddr(t T) string {
	t.Helper()
	for range 1000 {
		addr := "127.0.0.1:" + strconv.Itoa(firstPort+rand.IntN(portCount))
		claim, err := net.ListenPacket("udp", addr)
		if err != nil {
			continue
		}
		if !bindable(addr) {
			_ = claim.Close()
			continue
		}
		t.Cleanup(func() { _ = claim.Close() })
		return addr
	}
	t.Fatalf("no free loopback port from %d to %d", firstPort, firstPort+portCount)
	return ""
}

func bindable(addr string) bool {
	// Without the lock, the trial listener could linger in a child being forked.
	forking.Lock()
	defer forking.Unlock()
	ln, err := net.Listen("tcp", addr)
	return err == nil && ln.Close() == nil
}

func listening(addr string) bool {
	conn, err := net.DialTimeout("tcp", addr, time.Second)
	if err == nil {
		_ = conn.Close()
	}
	return err == nil
}
