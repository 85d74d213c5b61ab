package fsm

import (
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

// direct gives ops to one entry, with no second try, and returns "" for what must come again.
func (r *replica) direct(ops ...batch.Op) string {
	reply := r.submit(batch.Request{Ops: encode(ops...)}).RESP
	if batch.EndsIn(reply, batch.Unfinished) {
		reply = reply[:len(reply)-1]
	}
	return render(reply)
}

func TestAnEditInsideALongStringCopiesLittleAndIsNotRehearsed(t *testing.T) {
	r := newestReplica(t)
	r.do("SET k %s", strings.Repeat("x", 3*allowance))
	r.scriptMemory = 1 << 20
	before := totalAllocated()
	for range 3 {
		defer r.View().Release()
		for _, line := range []string{"SETBIT k 99000000 1", "BITFIELD k INCRBY u8 #12000000 1", "SETRANGE k 11000000 y"} {
			r.do("COPY k other REPLACE")
			alone, inMulti := r.direct(r.op(line)), r.direct(batch.Op{Kind: batch.Exec, N: 3}, r.op(line), r.op(line), r.op("EXPIRE k 9"))
			inScript := r.write(r.eval("return redis.call(unpack(ARGV))", strings.Fields(line)...))
			if alone == "" || inMulti == "" || strings.Contains(alone+inMulti+inScript, "ERR") {
				t.Fatalf("%s got %q, %q and %q", line, alone, inMulti, inScript)
			}
		}
	}
	for _, line := range []string{"INCR k", "INCRBYFLOAT k 1", "SET k v IFEQ v", "PFADD k v", "APPEND k v", "STRLEN k", "OBJECT ENCODING k", "LCS k k"} {
		r.do("%s", line)
	}
	if took := totalAllocated() - before; took > allowance {
		t.Errorf("the edits allocated %d bytes", took)
	}
	r.expect("BITFIELD_RO k GET u8 #12000000 GET u8 #12000001", "[:132, :120]")
}

func TestPaddingIsRefusedBeforeItIsMade(t *testing.T) {
	r := newestReplica(t)
	r.do("SET held %s", strings.Repeat("x", 2*allowance))
	r.scriptMemory = 1 << 20
	before := totalAllocated()
	for _, line := range []string{"SETBIT k 4000000000 0", "BITFIELD k SET u8 0 1 SET u8 #500000000 1", "SETRANGE held 500000000 x"} {
		for _, got := range []string{r.do("%s", line), r.exec(nil, r.op("INCR n"), r.op(line))} {
			if !strings.Contains(got, "--script-memory") {
				t.Errorf("%s got %s", line, got)
			}
		}
	}
	if got := r.exec(nil, r.op("DEL held"), r.op("SETBIT held 60000000 1")); !strings.Contains(got, "--script-memory") {
		t.Errorf("padding a key that its transaction has deleted got %s", got)
	}
	if r.expect("KEYS *", `["held"]`); totalAllocated()-before > allowance {
		t.Errorf("the refusals allocated %d bytes", totalAllocated()-before)
	}
	for _, first := range []string{"SETBIT k 8000000 1", "PFADD k a"} {
		ops := []batch.Op{{Kind: batch.Exec, N: 501}, r.op(first)}
		for range 500 {
			ops = append(ops, r.op("GET k"))
		}
		if got := r.direct(ops...); got != "" {
			t.Errorf("after %s, a replica built %d bytes", first, len(got))
		}
	}
}

func TestConditionsWaitForLevel3(t *testing.T) {
	r := newReplica(t)
	r.applyEntry(batch.Entry{Time: r.now, Level: 2})
	r.expect("SET k v IFEQ v", "-ERR syntax error")
	r.expect("SET k v IFNE v", "-ERR syntax error")
	r.expect("HSETEX h NX FIELDS 1 f v", "-ERR unknown argument: NX")
	r.expect("HSETEX h xx FIELDS 1 f v", "-ERR unknown argument: xx")
	r.expect("DBSIZE", ":0")
}

func TestPeakMemoryOutlastsTheData(t *testing.T) {
	r := newestReplica(t)
	r.do("SET k %s", strings.Repeat("x", 5000))
	used := r.Stats().UsedMemory
	r.do("DEL k")
	if s := r.Stats(); s.PeakMemory != used || used < 5000 || s.UsedMemory != 0 {
		t.Errorf("after %d bytes, %d are used and the peak is %d", used, s.UsedMemory, s.PeakMemory)
	}
}
