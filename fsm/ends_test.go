package fsm

import (
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

// A reply that came as plain bytes must split as the state machine said it does.
func TestEndsAreFoundAgainInPlainBytes(t *testing.T) {
	for _, resp3 := range []bool{false, true} {
		r := newReplica(t)
		r.resp3 = resp3
		r.applyEntry(batch.Entry{Time: r.now, Level: MaxLevel, Batches: []batch.Batch{{Origin: 1, Seq: 1, Request: batch.Request{Ops: encode(
			r.op(`SET lie "\r\n-`+batch.TooLargeError+`\r\n*3"`), r.op("SET big "+strings.Repeat("v", 2000)),
			r.op("HSET h f 1 g 2"), r.op("SADD s a b"), r.op("ZADD z -1.5 a"))}}}})
		exec := batch.Op{Kind: batch.Exec, RESP3: resp3, N: 2}
		ops := encode(r.op("GET lie"), r.op("GET no"), r.op("GET h"), r.op("GET big"), r.op("NOPE"), r.op("TTL h"), r.op("TYPE h"),
			r.op("HGETALL h"), r.op("SMEMBERS s"), r.op("ZRANGE z 0 -1 WITHSCORES"), r.op("MGET no lie"),
			exec, r.op("HSCAN h 0"), r.op("GET big"),
			batch.Op{Kind: batch.Guard, N: 1 << 40, Args: words("h")}, exec, r.op("GET lie"), r.op("GET lie"), r.op("STRLEN big"))
		want := []batch.Outcome{batch.OK, batch.Null, batch.WrongType, batch.TooLarge, batch.Failed, batch.OK, batch.OK,
			batch.OK, batch.OK, batch.OK, batch.OK, batch.OK, batch.OK, batch.TooLarge, batch.Null, batch.OK}
		execs := []int{11, 14}

		said, _ := r.Read(nil, batch.Request{MaxReply: 1000, Ops: ops, Ends: []batch.End{}}, r.now, false)
		if len(said.Ends) != len(want) {
			t.Fatalf("the ends are %v for %q", said.Ends, said.RESP)
		}
		plain := batch.Reply{RESP: said.RESP}
		for i, end := range said.Ends {
			next := plain.Next
			if slices.Contains(execs, i) {
				next = plain.NextExec
			}
			if reply, outcome := next(); len(reply) != end.Len || outcome != end.Outcome || outcome != want[i] {
				t.Errorf("reply %d: found %q and outcome %d, the state machine said %v, want outcome %d", i, reply, outcome, end, want[i])
			}
		}
		if len(plain.RESP) > 0 {
			t.Errorf("%q is left", plain.RESP)
		}
	}
}
