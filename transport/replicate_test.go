package transport

import (
	"bytes"
	"errors"
	"io"
	"testing"
	"testing/iotest"
	"time"

	"github.com/hashicorp/raft"
)

func TestUnsafeFastPathsAreDeclined(t *testing.T) {
	a, b := pair(t)
	if _, err := a.AppendEntriesPipeline(b.id, b.addr); !errors.Is(err, raft.ErrPipelineReplicationNotSupported) {
		t.Errorf("pipelining: %v", err)
	}
	if a.TimeoutNow(b.id, b.addr, &raft.TimeoutNowRequest{}, &raft.TimeoutNowResponse{}) == nil {
		t.Error("Raft's own transfer went through")
	}
	b.SetHeartbeatHandler(func(raft.RPC) { t.Error("a heartbeat bypassed the main loop") })
	mustSucceed(t, a.send(b, 0, 0, 0, 0))
}

func TestBusyFollowerAnswersHeartbeatsOfItsOwnTermOnly(t *testing.T) {
	a, b := pair(t) // nothing consumes b's RPCs
	mustSucceed(t, a.send(b, 0, 0, 0, 0))
	if c := a.lastContact(); c.Promise != b.PromiseTo(string(a.id)) || c.Term != 5 || c.Match != 0 {
		t.Errorf("contact = %+v", c)
	}
	for _, term := range []uint64{4, 6} {
		b.term.Store(term)
		if receive(t, a.send(b, 0, 0, 0, 0)) == nil || a.lastContact().Promise != 0 {
			t.Errorf("a busy follower in term %d supported the leader of term 5", term)
		}
	}
}

func TestLeaderWithAFailingDiskSendsNothing(t *testing.T) {
	a, b := pair(t)
	a.deposed.Store(true)
	for name, done := range map[string]<-chan error{
		"heartbeat": a.send(b, 0, 0, 0, 0), "empty append": a.send(b, 10, 10, 0, 0), "append": a.send(b, 10, 10, 1, 1),
	} {
		if err := receive(t, done); !errors.Is(err, errNotLeading) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestCommitIndexIsCapped(t *testing.T) {
	for _, c := range []struct {
		name          string
		applied, want uint64
	}{{"by what the leader has applied", 8, 8}, {"by the last entry sent", 50, 12}} {
		t.Run(c.name, func(t *testing.T) {
			a, b := pair(t)
			a.applied.Store(c.applied)
			done := a.send(b, 10, 50, 2, 1)
			if got := b.accept(t).LeaderCommitIndex; got != c.want {
				t.Errorf("commit = %d, want %d", got, c.want)
			}
			mustSucceed(t, done)
		})
	}
}

func TestAppendThatStartsInsideTheSnapshotIsTrimmed(t *testing.T) {
	for covered, want := range map[uint64]struct {
		prev    uint64
		entries int
	}{9: {10, 4}, 10: {0, 4}, 12: {0, 2}, 99: {0, 0}} {
		a, b := pair(t)
		b.snapshot.Store(covered)
		done := a.send(b, 10, 0, 4, 1)
		got := b.accept(t)
		if got.PrevLogEntry != want.prev || len(got.Entries) != want.entries || want.entries > 0 && got.Entries[want.entries-1].Index != 14 {
			t.Errorf("snapshot at %d: previous entry %d, %d entries", covered, got.PrevLogEntry, len(got.Entries))
		}
		mustSucceed(t, done)
	}
}

func TestMessagesAreBoundedInBytes(t *testing.T) {
	a, b := pair(t)
	done := a.send(b, 10, 0, 3, appendBytes/2)
	first, second := b.accept(t), b.accept(t)
	if len(first.Entries) != 2 || len(second.Entries) != 1 || second.PrevLogEntry != 12 || second.PrevLogTerm != 5 {
		t.Errorf("parts of %d and %d entries, the second after %d/%d", len(first.Entries), len(second.Entries), second.PrevLogEntry, second.PrevLogTerm)
	}
	for _, e := range append(first.Entries, second.Entries...) {
		if !bytes.Equal(e.Data, entryData(e.Index, appendBytes/2)) {
			t.Errorf("entry %d changed on its way", e.Index)
		}
	}
	mustSucceed(t, done)
	if match := a.lastContact().Match; match != 13 {
		t.Errorf("match = %d", match)
	}
}

func TestAppendWaitsForAPeerThatIsDown(t *testing.T) {
	a, b := newEnd(t, "a"), newEnd(t, "b")
	a.Start()
	if _, err := a.connect(peer{b.id, b.addr}); err == nil {
		t.Fatal("a peer that has not started took a connection")
	}
	done := a.send(b, 10, 0, 1, 1)
	for a.reports() < 2 { // the append has failed twice
		select {
		case err := <-done:
			t.Fatalf("the append gave up: %v", err)
		case <-time.After(time.Millisecond):
		}
	}
	b.Start()
	b.accept(t)
	mustSucceed(t, done)

	b.network.Close()
	done = a.send(b, 11, 0, 1, 1)
	a.deposed.Store(true)
	if receive(t, done) == nil {
		t.Error("an append to a closed peer succeeded")
	}
}

func (e *end) reports() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return len(e.contacts)
}

func TestAnswerCountsOnlyOnceTheLeadersCopyIsDurable(t *testing.T) {
	a, b := pair(t)
	lost := errors.New("not synced")
	a.durable = func(index uint64) error {
		if index != 12 {
			t.Errorf("waited for entry %d", index)
		}
		a.deposed.Store(true)
		return lost
	}
	done := a.send(b, 10, 0, 2, 1)
	b.accept(t)
	if err := receive(t, done); !errors.Is(err, lost) {
		t.Fatalf("got %v", err)
	}
}

func TestCommitHintStaysWithinTheMatchedLogAndItsTerm(t *testing.T) {
	a, b := pair(t)
	done := a.send(b, 10, 0, 2, 1)
	b.accept(t)
	mustSucceed(t, done)

	b.Committed(5, 20)
	if got := b.accept(t); got.LeaderCommitIndex != 12 || got.Term != 5 || string(got.ID) != "a" {
		t.Errorf("hint became %+v", got)
	}
	done = a.send(b, 12, 0, 1, 1)
	b.accept(t)
	mustSucceed(t, done)
	if got := b.accept(t).LeaderCommitIndex; got != 13 {
		t.Errorf("the waiting hint committed %d", got)
	}

	b.Committed(6, 30)
	done = a.send(b, 13, 0, 1, 1)
	b.accept(t)
	mustSucceed(t, done)
	b.commits.mu.Lock()
	defer b.commits.mu.Unlock()
	if b.commits.due() || b.commits.told != 13 {
		t.Error("a hint from term 6 applies to the log of term 5")
	}
}

func (e *end) install(to *end, data io.Reader, resp *raft.InstallSnapshotResponse) <-chan error {
	config := raft.Configuration{Servers: []raft.Server{{ID: e.id, Address: e.addr}}}
	req := &raft.InstallSnapshotRequest{RPCHeader: e.header(), Term: 5, LastLogIndex: 40, LastLogTerm: 4, Configuration: raft.EncodeConfiguration(config)}
	return background(func() error { return e.InstallSnapshot(to.id, to.addr, req, resp, data) })
}

func TestSnapshotEndsCleanlyOnlyIfTheSenderReadItWhole(t *testing.T) {
	content := bytes.Repeat([]byte("snapshot"), burst/3)
	for _, damaged := range []bool{false, true} {
		a, b := pair(t)
		source := io.Reader(bytes.NewReader(content))
		if damaged {
			source = io.MultiReader(source, iotest.ErrReader(errors.New("bad checksum")))
		}
		done := a.install(b, source, &raft.InstallSnapshotResponse{})
		rpc := receive(t, b.Consumer())
		got, err := io.ReadAll(rpc.Reader)
		rpc.Respond(&raft.InstallSnapshotResponse{Term: 5, Success: true}, err)
		if whole := bytes.Equal(got, content); !whole && (!damaged || !bytes.HasPrefix(content, got)) || (err != nil) != damaged || (receive(t, done) != nil) != damaged {
			t.Errorf("damaged %v: read %d bytes, then %v", damaged, len(got), err)
		}
	}
}

func TestSnapshotThatTheFollowerHoldsIsNotInstalled(t *testing.T) {
	a, b := pair(t) // nothing consumes b's RPCs
	b.held.Store(40)
	var resp raft.InstallSnapshotResponse
	mustSucceed(t, a.install(b, iotest.ErrReader(errors.New("must not be read")), &resp))
	if !resp.Success {
		t.Error("the leader was not told to go on")
	}
}

type rewindable struct{ *bytes.Reader }

func (r rewindable) Rewind() error {
	_, err := r.Seek(0, io.SeekStart)
	return err
}

func TestSnapshotThatFailedOnItsWayIsSentAgain(t *testing.T) {
	a, b := pair(t)
	content := entryData(1, 2*burst)
	done := a.install(b, rewindable{bytes.NewReader(content)}, &raft.InstallSnapshotResponse{})
	for _, failure := range []error{errors.New("no space left"), nil} {
		rpc := receive(t, b.Consumer())
		if got, err := io.ReadAll(rpc.Reader); err != nil || !bytes.Equal(got, content) {
			t.Errorf("read %d bytes, then %v", len(got), err)
		}
		rpc.Respond(&raft.InstallSnapshotResponse{Term: 5, Success: true}, failure)
	}
	mustSucceed(t, done)
}
