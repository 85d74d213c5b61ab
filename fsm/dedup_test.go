package fsm

import (
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

// send applies one batch and returns its reply, or "refused".
func (r *replica) send(origin, seq, floor, after uint64, line string) string {
	b := batch.Batch{Origin: origin, Seq: seq, Floor: floor, After: after}
	b.Ops = encode(r.op(line))
	result := r.apply(b)[0]
	if result.Refused {
		return "refused"
	}
	return render(result.RESP[:min(len(result.RESP), 1<<10)])
}

func TestRepeatsAreAnsweredFromMemory(t *testing.T) {
	r := newReplica(t)
	for i, step := range []struct {
		origin, seq, floor uint64
		want               string
	}{
		{5, 3, 1, ":1"}, {5, 1, 1, ":2"}, {5, 3, 1, ":1"}, {6, 3, 1, ":3"}, {5, 1, 1, ":2"},
		{5, 4, 3, ":4"}, {5, 1, 1, "refused"}, {5, 2, 1, "refused"}, {5, 3, 1, ":1"}, {6, 1, 1, ":5"},
	} {
		if got := r.send(step.origin, step.seq, step.floor, 0, "INCR n"); got != step.want {
			t.Fatalf("step %d: %s, want %s", i, got, step.want)
		}
		r.reload()
	}
}

func TestForgottenOriginNeverAppliesTwice(t *testing.T) {
	r := newReplica(t)
	r.send(1, 1, 1, 0, "INCR n")
	for origin := range uint64(maxSenders) {
		r.send(100+origin, 1, 1, r.index, "DBSIZE")
	}
	r.reload()
	repeat := r.send(1, 1, 1, 0, "INCR n")
	fresh := r.send(1, 2, 1, r.index, "INCR n")
	r.reload()
	if again := r.send(1, 1, 1, 0, "INCR n"); repeat != "refused" || fresh != ":2" || again != "refused" {
		t.Errorf("the repeat got %s, a new batch %s, and the repeat then %s", repeat, fresh, again)
	}
	if n := len(r.state.ledger.senders); n != maxSenders {
		t.Errorf("%d origins are kept", n)
	}
}

func TestLedgerIsBounded(t *testing.T) {
	var l ledger
	admit := func(seq uint64) (*sender, batch.Result) {
		return l.admit(&batch.Batch{Origin: 1, Seq: seq, Floor: 1}, seq)
	}
	big := []byte(strings.Repeat("x", maxKeptReply+1))
	for i, resp := range [][]byte{big, big[1:], big[1:], big[:5]} {
		o, _ := admit(uint64(i + 1))
		if l.remember(o, uint64(i+1), resp, MaxLevel); l.bytes > maxKeptBytes {
			t.Fatalf("%d bytes are kept", l.bytes)
		}
	}
	for i, wantRefused := range []bool{true, true, false, false} {
		if o, result := admit(uint64(i + 1)); o != nil || result.Refused != wantRefused {
			t.Errorf("the repeat of %d: runs: %v, refused: %v", i+1, o != nil, result.Refused)
		}
	}
	for seq := uint64(5); seq < maxSenderReplies+10; seq++ {
		o, _ := admit(seq)
		l.remember(o, seq, nil, MaxLevel)
	}
	if o, result := admit(4); o != nil || !result.Refused || l.bytes != 0 || len(l.senders[1].replies) != maxSenderReplies {
		t.Errorf("an origin that never raises its floor has %d replies of %d bytes", len(l.senders[1].replies), l.bytes)
	}
}

func TestLargeRepliesPushOutNoSmallOne(t *testing.T) {
	// A log that was written at level 2 must replay as it did.
	for level, want := range map[uint64]string{2: "refused", level3: `"job"`} {
		r := newReplica(t)
		r.applyEntry(batch.Entry{Level: level})
		r.do("RPUSH jobs later job")
		r.do("SETRANGE large %d x", 6<<20)
		r.send(2, 1, 1, 0, "BRPOPLPUSH jobs taken 0")
		for seq := range uint64(8) {
			r.apply(batch.Batch{Origin: 3 + seq%2, Seq: 1 + seq, Floor: 1, Request: batch.Request{Ops: encode(r.op("GETEX large"))}})
		}
		r.reload()
		if got := r.send(2, 1, 1, 0, "BRPOPLPUSH jobs taken 0"); got != want || r.state.ledger.bytes > maxKeptBytes {
			t.Errorf("at level %d the repeat got %q, want %q; %d bytes are kept", level, got, want, r.state.ledger.bytes)
		}
	}
}
