package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"

	"hashkeep/test/internal/testcluster"
)

// The floor is the least that a lone replicated write can cost on this machine. It
// is four processes on loopback. A client sends floorMessage bytes to a leader, which
// passes them to two followers. Each of the three writes them into a file that is
// already allocated, and syncs. The leader answers after its own sync and one follower's.
const (
	floorMessage  = 128
	floorFileSize = 4 << 20

	// floorVariable makes this program one of those processes, and names its role.
	floorVariable                           = "HASHKEEP_BENCH_FLOOR"
	floorClient, floorLeader, floorFollower = "client", "leader", "follower"
)

// syncsOf is how often each log store syncs in a commit.
var syncsOf = map[string]int{"wal": 1, "bolt": 2}

// startFloor returns a floor whose nodes sync so many times for each write.
func startFloor(t testcluster.T, syncs int) *target {
	client, served := socketPair(t)
	leader := []*os.File{served}
	for range 2 {
		near, far := socketPair(t)
		leader = append(leader, near)
		startFloorNode(t, floorFollower, syncs, far)
	}
	startFloorNode(t, floorLeader, syncs, leader...)
	return &target{name: fmt.Sprintf("floor, syncs: %d", syncs), send: func(requests int) (s sample) {
		ctx, cancel := context.WithTimeout(context.Background(), loadTimeout)
		defer cancel()
		out, err := floorProcess(ctx, t, floorClient, requests, client).Output()
		check(t, err)
		_, err = fmt.Sscan(string(out), &s.rate, &s.p50, &s.p99, &s.worst)
		check(t, err)
		return s
	}}
}

// startFloorNode gives the sockets away, so that the node ends when its neighbour does.
func startFloorNode(t testcluster.T, role string, syncs int, sockets ...*os.File) {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	check(t, err)
	page := make([]byte, os.Getpagesize())
	for range floorFileSize / len(page) {
		_, err = log.Write(page)
		check(t, err)
	}
	check(t, log.Sync())
	ctx, cancel := context.WithCancel(context.Background())
	files := append([]*os.File{log}, sockets...)
	cmd := floorProcess(ctx, t, role, syncs, files...)
	t.Cleanup(func() { cancel(); _ = cmd.Wait() })
	check(t, cmd.Start())
	for _, file := range files {
		check(t, file.Close())
	}
}

func floorProcess(ctx context.Context, t testcluster.T, role string, count int, files ...*os.File) *exec.Cmd {
	self, err := os.Executable()
	check(t, err)
	cmd := exec.CommandContext(ctx, self, strconv.Itoa(count))
	cmd.Env, cmd.ExtraFiles, cmd.Stderr = append(os.Environ(), floorVariable+"="+role), files, os.Stderr
	return cmd
}

// socketPair returns the two ends of a TCP connection on loopback.
func socketPair(t testcluster.T) (near, far *os.File) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(t, err)
	defer func() { _ = listener.Close() }()
	detach := func(conn *net.TCPConn, err error) *os.File {
		check(t, err)
		file, err := conn.File()
		check(t, err)
		t.Cleanup(func() { _ = file.Close() })
		check(t, conn.Close())
		return file
	}
	addr, _ := listener.Addr().(*net.TCPAddr)
	return detach(net.DialTCP("tcp", nil, addr)), detach(listener.AcceptTCP())
}
