package fsm

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"hashkeep/internal/batch"
)

// asker is a client whose Gone is a test's hook into a running read.
type asker func() bool

func (a asker) Gone() bool { return a() }

// costlyKeys takes about a tenth of a second on the key of withLongName.
var costlyKeys = "KEYS *" + strings.Repeat("a", 60) + "b"

func withLongName(t *testing.T) *replica {
	r := newReplica(t)
	r.do("SET %s v", strings.Repeat("a", 1<<20))
	return r
}

func (r *replica) transaction(times int, line string) []byte {
	return append(encode(batch.Op{Kind: batch.Exec, N: uint64(times)}), bytes.Repeat(encode(r.op(line)), times)...)
}

func TestWritesGoOnInTheMiddleOfALongRead(t *testing.T) {
	const fields = 100_000
	r := newReplica(t)
	r.fill(fields, "HSET big f%d old")
	r.do("SET small v")
	ops := slices.Concat(encode(r.op("GET small")), r.transaction(2, "HGETALL big"), encode(r.op("GET missing")))
	want, _ := r.Read(nil, batch.Request{Ops: ops}, r.now, true)
	index, before, writes := r.index, r.Stats(), 0
	got, err := r.Query(nil, batch.Request{Ops: ops, Ends: []batch.End{}, Asker: asker(func() bool {
		r.do("HSET big f%d new", fields-1-writes) // under the Store's lock, this would never return
		writes++
		return false
	})}, r.now, true)
	if err != nil || writes == 0 || got.Index != index || !bytes.Equal(got.RESP, want.RESP) {
		t.Fatalf("after %d writes, got %d bytes at index %d, and %v", writes, len(got.RESP), got.Index, err)
	}
	if after := r.Stats(); after.Misses != before.Misses+1 || after.Hits != before.Hits+3 {
		t.Errorf("it counted %d hits and %d misses", after.Hits-before.Hits, after.Misses-before.Misses)
	}
	var outcomes []batch.Outcome
	for len(got.Ends) > 0 {
		_, outcome := got.Next()
		outcomes = append(outcomes, outcome)
	}
	if !slices.Equal(outcomes, []batch.Outcome{batch.OK, batch.OK, batch.OK, batch.OK, batch.Null}) || len(got.RESP) > 0 {
		t.Errorf("the replies end with %v, and %d bytes are left", outcomes, len(got.RESP))
	}
}

func TestLongReadStops(t *testing.T) {
	r := withLongName(t)
	for name, ops := range map[string][]byte{
		"a pipeline":    bytes.Repeat(encode(r.op(costlyKeys)), 2000),
		"a transaction": r.transaction(2000, costlyKeys),
	} {
		asked := 0
		reply, err := r.Query([]byte("kept"), batch.Request{Ops: ops, Asker: asker(func() bool { asked++; return asked == 3 })}, r.now, true)
		if !errors.Is(err, batch.ErrAbandoned) || string(reply.RESP) != "kept" || r.LongReads() != 0 {
			t.Errorf("%s without its client gave %.20q and %v", name, reply.RESP, err)
		}
	}
	full := false
	r.WatchMemory(func() bool { return full })
	req := batch.Request{Ops: r.transaction(2000, costlyKeys), Asker: asker(func() bool { full = true; return false })}
	if _, err := r.Query(nil, req, r.now, true); !errors.Is(err, errPinning) {
		t.Errorf("when the memory filled up, it gave %v", err)
	}
}

func TestLongReadMeetsADeadline(t *testing.T) {
	r := newReplica(t)
	r.do("SET big %s", strings.Repeat("v", 2*shortWork))
	r.do("SET brief v PX 10")
	req := batch.Request{Ops: encode(r.op("GET big"), r.op("EXISTS brief"))}
	if _, err := r.Query(nil, req, r.now+10, true); !errors.Is(err, ErrEarly) {
		t.Errorf("a strict read gave %v", err)
	}
	if reply, err := r.Query(nil, req, r.now+10, false); err != nil || !bytes.HasSuffix(reply.RESP, []byte("v\r\n:0\r\n")) {
		t.Errorf("a local read gave %d bytes and %v", len(reply.RESP), err)
	}
}

func TestEndlessReadsLeaveRoomForOthers(t *testing.T) {
	const greedy, slowPlaces = 6, 4
	r := withLongName(t)
	r.lanes.BriskWork = 4 * shortWork
	r.do("SET big %s", strings.Repeat("v", 2*shortWork))
	var over atomic.Bool
	var reads sync.WaitGroup
	defer reads.Wait()
	defer over.Store(true)
	var begun atomic.Int64
	for range greedy {
		begin := sync.OnceFunc(func() { begun.Add(1) })
		req := batch.Request{Ops: r.transaction(2000, costlyKeys), Asker: asker(func() bool { begin(); return over.Load() })}
		reads.Go(func() {
			if _, err := r.Query(nil, req, epoch, true); !errors.Is(err, batch.ErrAbandoned) {
				t.Errorf("an endless read gave %v", err)
			}
		})
	}
	for deadline := time.Now().Add(50 * time.Second); begun.Load() < greedy || r.LongReads() != slowPlaces; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%d reads hold a view", r.LongReads())
		}
	}
	if reply, err := r.Query(nil, batch.Request{Ops: encode(r.op("GET big"))}, epoch, true); err != nil || len(reply.RESP) < 2*shortWork {
		t.Errorf("a brisk read got %d bytes and %v", len(reply.RESP), err)
	}
}

func allocated(run func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestReplyThatCannotFitIsNotBuilt(t *testing.T) {
	r := newReplica(t)
	r.applyEntry(batch.Entry{Time: r.now, Level: MaxLevel})
	r.maxReply = 256 << 20
	long := strings.Repeat("v", 1<<20)
	for _, line := range []string{"ZADD z 1 a", "SADD s a", "HSET h a " + long, "SET k " + long, "ZADD mixed 1 a 2 " + long} {
		r.do("%s", line)
	}
	for _, r.resp3 = range []bool{false, true} {
		for _, line := range []string{
			"ZRANDMEMBER z -40000000", "ZRANDMEMBER z -40000000 WITHSCORES", "SRANDMEMBER s -40000000", "HRANDFIELD h -40000000",
			"ZRANDMEMBER mixed -1000000 WITHSCORES", "HRANDFIELD h -300 WITHVALUES", "MGET" + strings.Repeat(" k", 300),
		} {
			var got string
			if bytes := allocated(func() { got = r.do("%s", line) }); !strings.Contains(got, batch.TooLargeError) || bytes > 8*skimBytes {
				t.Errorf("%.40s took %d MiB to answer %.40s", line, bytes>>20, got)
			}
		}
	}
}

func TestMeasuredReplyIsWhole(t *testing.T) {
	const count = 3 * skimBytes >> 16
	r := newReplica(t)
	value := strings.Repeat("v", 1<<16)
	r.fill(count, "HSET h %04d "+value)
	r.do("SET k %s", strings.Repeat(value, count))
	field, whole := fmt.Sprintf("$%d\r\n%s\r\n", len(value), value), fmt.Sprintf("$%d\r\n%s\r\n", count<<16, strings.Repeat(value, count))
	values := fmt.Sprintf("*%d\r\n%s", count, strings.Repeat(field, count))
	for _, c := range []struct {
		ops  []byte
		room int
		want string
	}{
		{encode(r.op("GET k")), len(whole), whole},
		{encode(r.op("HVALS h")), len(values), values},
		{encode(r.op("HVALS h"), r.op("HLEN h")), len(values) - 100, fmt.Sprintf("-%s\r\n:%d\r\n", batch.TooLargeError, count)},
		{r.transaction(2, "HVALS h"), len(values) + 100, fmt.Sprintf("*2\r\n%s-%s\r\n", values, batch.TooLargeError)},
	} {
		reply, err := r.Query(nil, batch.Request{MaxReply: uint64(c.room), Ops: c.ops}, r.now, true)
		if err != nil || string(reply.RESP) != c.want {
			t.Errorf("%q gave %d bytes, not %d: %v", c.ops, len(reply.RESP), len(c.want), err)
		}
	}
	scanned, _ := r.Read(nil, batch.Request{Ops: encode(r.op("HSCAN h 0 COUNT 1000"))}, r.now, true)
	if head := fmt.Sprintf("*2\r\n$1\r\n0\r\n*%d\r\n", 2*count); !bytes.HasPrefix(scanned.RESP, []byte(head)) || bytes.Count(scanned.RESP, []byte(field)) != count {
		t.Errorf("HSCAN gave %.40q", scanned.RESP)
	}
}
