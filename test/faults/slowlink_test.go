package faults

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

// Each transfer here takes this many seconds, longer than a peer may be silent.
const transferSeconds = 4

// A slowLink is a cluster with a follower whose link a test is about to limit.
type slowLink struct {
	*testing.T
	c            *testcluster.Cluster
	leader, slow *testcluster.Node
	rate         int
	value        string // takes transferSeconds
}

func startSlowLink(t *testing.T, rate int, args []string) slowLink {
	t.Helper()
	c := testcluster.Start(t, testcluster.Options{Args: append([]string{"--snapshot-entries", "100"}, args...), Proxied: true})
	c.AwaitConverged()
	leader := c.Leader()
	return slowLink{t, c, leader, c.Active(leader)[0], rate, strings.Repeat("x", transferSeconds*rate)}
}

func (s slowLink) limit() { s.c.Net.Limit(s.slow.ID, s.rate) }

// writeInPieces stores as many bytes as value has, in many entries.
func (s slowLink) writeInPieces() {
	s.Helper()
	const pieces = 50
	for i := range pieces {
		expect(s.T, s.leader.Client(), "1", "HSET", "h", i, s.value[:len(s.value)/pieces])
	}
}

func TestATransferThatMakesProgressNeverTimesOut(t *testing.T) {
	t.Parallel()
	for name, transfer := range map[string]func(slowLink){
		"one entry": oneEntry, "a backlog": backlog, "a snapshot": snapshot, "from a slow leader": slowLeader,
		"a forwarded request": forwardedRequest, "a forwarded reply": forwardedReply,
	} {
		t.Run(name+" at 250 kB a second", func(t *testing.T) {
			t.Parallel()
			s := startSlowLink(t, 250_000, patient)
			transfer(s)
			s.c.AwaitConverged()
		})
		t.Run(name+" at 20 kB a second causes no election", func(t *testing.T) {
			t.Parallel()
			s := startSlowLink(t, 20_000, steady)
			term := s.leader.Number("raft_term")
			transfer(s)
			s.c.AwaitConverged()
			if now := s.c.Leader().Number("raft_term"); now != term {
				t.Errorf("the term went from %d to %d", term, now)
			}
		})
	}
}

func TestHeartbeatsThatWaitBehindATransferDoNotEndIt(t *testing.T) {
	t.Parallel()
	for name, fill := range map[string]func(slowLink){
		"one entry": func(s slowLink) { expect(s.T, s.leader.Client(), "OK", "SET", "k", s.value) },
		"a backlog": slowLink.writeInPieces,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startSlowLink(t, 250_000, patient)
			other := s.c.Active(s.leader, s.slow)[0]
			s.slow.Kill()
			fill(s)
			s.limit()
			s.c.Net.Queue(s.slow.ID, 450*time.Millisecond)
			other.Kill()
			s.slow.Start()
			eventually(t, "a write", func() error { return answers(s.leader.Client(), "OK", "SET", "after", "1") })
		})
	}
}

func oneEntry(s slowLink) {
	s.limit()
	expect(s.T, s.leader.Client(), "OK", "SET", "k", s.value)
}

func backlog(s slowLink) {
	s.slow.Kill()
	s.writeInPieces()
	s.limit()
	s.slow.Start()
}

func snapshot(s slowLink) {
	s.slow.Wipe()
	s.writeInPieces()
	writeEntries(s.T, s.leader, "small", 30)
	for _, n := range s.c.Active() {
		expect(s.T, n.Client(), "OK", "RAFT", "SNAPSHOT")
	}
	awaitCompaction(s.T, s.c.Active(), uint64(len(s.value)/2))
	s.limit()
	s.slow.Start()
}

func forwardedRequest(s slowLink) {
	s.limit()
	expect(s.T, s.slow.Client(), fmt.Sprint(len(s.value)), "APPEND", "k", s.value)
}

func forwardedReply(s slowLink) {
	expect(s.T, s.leader.Client(), "OK", "SET", "k", s.value)
	s.c.AwaitConverged()
	s.limit()
	expect(s.T, s.slow.Client(), s.value, "GETDEL", "k")
}

// Both followers' copies share the link, and the write needs one of them.
func slowLeader(s slowLink) {
	s.c.Net.Limit(s.leader.ID, s.rate)
	expect(s.T, s.leader.Client(), "OK", "SET", "k", s.value[:len(s.value)/2])
}
