package faults

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

func opening(body string) []byte {
	return append(binary.BigEndian.AppendUint32([]byte("HKP1"), uint32(len(body))), body...)
}

// frame gives body a sound length and checksum, so that it reaches a decoder.
func frame(body []byte) []byte {
	head := binary.BigEndian.AppendUint32(nil, uint32(len(body)))
	return append(binary.BigEndian.AppendUint32(head, crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli))), body...)
}

func garbage(cluster string) [][]byte {
	source := rand.NewChaCha8([32]byte{1})
	noise := func(n int) []byte {
		data := make([]byte, n)
		_, _ = source.Read(data)
		return data
	}
	inputs := [][]byte{
		nil, noise(1), noise(100_000),
		[]byte("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"), []byte("*1\r\n$4\r\nPING\r\n"),
		[]byte("HKP1\xff\xff\xff\xff"), []byte("HKP1\x00\x00\x01\x00{"), []byte("HKP9\x00\x00\x00\x02{}"),
		opening(""), opening("null"), opening(`{"from":1}`), opening(`{"channel":"other"}`),
		opening(`{"from":"n1","channel":"raft","cluster":"another"}`),
	}
	for _, channel := range []string{"raft", "forward", "read", "control"} {
		hello := opening(fmt.Sprintf(`{"from":"stray","level":99,"channel":%q,"cluster":%q}`, channel, cluster))
		for _, rest := range [][]byte{noise(5000), make([]byte, 64), []byte("\x03\xff\xff\xff\x00\x00\x00\x00x")} {
			inputs = append(inputs, slices.Concat(hello, rest))
		}
		for kind := range byte(12) {
			for _, size := range []int{0, 7, 300} {
				inputs = append(inputs, slices.Concat(hello, frame(append([]byte{kind}, noise(size)...))))
			}
		}
	}
	return inputs
}

func dialPeer(t *testing.T, n *testcluster.Node) *net.TCPConn {
	t.Helper()
	conn, err := net.DialTimeout("tcp", n.PeerAddr, testcluster.Patience)
	if err != nil {
		t.Fatalf("the peer port of %s: %v", n.ID, err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn.(*net.TCPConn)
}

func TestGarbageOnThePeerPortHarmsNothing(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient})
	status, err := c.Leader().Status()
	if err != nil {
		t.Fatal(err)
	}
	load := startCounters(t, c.Nodes...)
	for _, n := range []*testcluster.Node{c.Leader(), c.Follower()} {
		for _, input := range garbage(status.ClusterID) {
			conn := dialPeer(t, n)
			_ = conn.SetDeadline(time.Now().Add(testcluster.Patience))
			// The node may hang up at any point, but must do so by the end.
			_, _ = conn.Write(input)
			_ = conn.CloseWrite()
			if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
				t.Fatalf("%s kept the connection after %.60q", n.ID, input)
			}
			_ = conn.Close()
		}
	}
	load.expectExact(c.Nodes[0])

	// Connections that say nothing must not keep a returning peer out.
	returning := c.Follower()
	returning.Kill()
	for _, n := range c.Active() {
		for range 200 {
			dialPeer(t, n)
		}
	}
	returning.Start()
	c.AwaitConverged()
	if running := len(c.Active()); running != len(c.Nodes) {
		t.Fatalf("%d nodes still run", running)
	}
}
