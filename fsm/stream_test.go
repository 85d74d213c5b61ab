package fsm

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

func TestAStreamCommandWhoseReplyIsRefusedChangesNothing(t *testing.T) {
	r := newestReplica(t)
	r.do("XGROUP CREATE s g 0 MKSTREAM")
	r.fill(4, "XADD s 1-* f%d "+strings.Repeat("v", 300))
	r.do("XREADGROUP GROUP g ann COUNT 2 STREAMS s >")
	r.expect("COPY s t", ":1")
	r.do("XADD s 2 f v")
	r.do("XCLAIM s g ann 0 2 FORCE") // so that s may be changed in place
	before := r.do("XINFO STREAM s FULL")
	for _, line := range []string{
		"XREADGROUP GROUP g bob STREAMS s >", "XREADGROUP GROUP g ann STREAMS s 0", "XREADGROUP GROUP g bob COUNT 1 STREAMS s t > >",
		"XCLAIM s g bob 0 1-0 1-1 LASTID 9", "XAUTOCLAIM s g bob 0 -", "XREADGROUP GROUP g bob COUNT 1 STREAMS s s > >",
	} {
		r.maxReply = 500
		r.expect(line, "-"+batch.TooLargeError)
		r.maxReply = 0
		r.expect("XINFO STREAM s FULL", before)
	}
}

func TestConsumersThatNeverAcknowledgeStopSoonAfterMaxMemory(t *testing.T) {
	r := newestReplica(t)
	r.do("XGROUP CREATE s g 0 MKSTREAM")
	r.fill(2000, "XADD s 1-* f %d")
	r.do("XGROUP CREATECONSUMER s g bob")
	r.maxMemory = r.Stats().UsedMemory - 1
	r.do("XREADGROUP GROUP g ann COUNT 500 STREAMS s >")
	r.expect("XPENDING s g", `[:500, "1-0", "1-499", [["ann", "500"]]]`)
	before := r.do("XINFO STREAM s FULL")
	for _, line := range []string{
		"XREADGROUP GROUP g ann COUNT 1 STREAMS s >", "XREADGROUP GROUP g bob COUNT 101 STREAMS s >", "XREADGROUP GROUP g new STREAMS s 0",
		"XCLAIM s g ann 0 1-900 FORCE", "XCLAIM s g new 0 1-0", "XAUTOCLAIM s g new 0 -",
	} {
		if got := r.do("%s", line); !strings.HasPrefix(got, "-OOM") {
			t.Errorf("%s got %.80s", line, got)
		}
		r.expect("XINFO STREAM s FULL", before)
	}
	r.maxMemory = 1 // as while a heap is full
	r.do("XREADGROUP GROUP g bob COUNT 100 STREAMS s >")
	r.expect("XCLAIM s g bob 0 1-0 JUSTID", `["1-0"]`)
	r.expect("XACK s g 1-599", ":1")
	r.expect("XREADGROUP GROUP g ann COUNT 1 STREAMS s 0", `[["s", [["1-1", ["f", "1"]]]]]`)
	r.expect("XREADGROUP GROUP g ann COUNT 1 NOACK STREAMS s >", `[["s", [["1-600", ["f", "600"]]]]]`)
}

func TestIDsAndIdleTimesOutlastACorrectionOfTheClock(t *testing.T) {
	r := newestReplica(t)
	r.do("XGROUP CREATE s g 0 MKSTREAM")
	r.expect("XADD s * a 1", `"1893456000000-0"`)
	r.do("XREADGROUP GROUP g c STREAMS s >")
	r.now += 7
	for i, jump := range []int64{-year, year - 100} {
		r.applyEntry(batch.Entry{Time: r.now + jump, Correction: batch.Correction{Measured: r.now, Believed: r.now}})
		r.now += jump
		r.expect("XADD s * a 1", fmt.Sprintf(`"1893456000000-%d"`, i+1))
		r.expect("XPENDING s g - + 1", `[["1893456000000-0", "c", :7, :1]]`)
	}
}

func TestABackupHasVersion3OnlyForAStream(t *testing.T) {
	r := newestReplica(t)
	r.now += year
	r.stepBack(year)
	r.do("RPUSH l a")
	if version := binary.BigEndian.Uint32(backupOf(t, r.Store)[8:]); version != 2 {
		t.Errorf("without a stream it has version %d", version)
	}
	r.fill(9000, "XADD s * f%d v")
	for _, line := range []string{
		"XGROUP CREATE s g 0", "XGROUP CREATE s h $", "XGROUP CREATE empty g 0 MKSTREAM", "XGROUP CREATECONSUMER s h idle",
		"XREADGROUP GROUP g b COUNT 4000 STREAMS s >", "XREADGROUP GROUP g a COUNT 4000 STREAMS s >", "XDEL s 1893456000000-3", "PEXPIRE s 5000",
	} {
		r.now++
		r.do("%s", line)
	}
	file := backupOf(t, r.Store)
	stage := func(into *replica) (reply string) {
		into.now = r.now
		into.expect("HASHKEEP.RESTORE BEGIN t", "+OK")
		for at := 0; at < len(file) && !strings.HasPrefix(reply, "-"); at += 30_000 {
			into.reload()
			reply = into.do("HASHKEEP.RESTORE DATA t %d %q", at, file[at:min(at+30_000, len(file))])
		}
		return reply
	}
	old, restored := newReplica(t), newestReplica(t)
	old.applyEntry(batch.Entry{Time: old.now, Level: level2})
	if got := stage(old); !strings.Contains(got, "format version 3") {
		t.Errorf("at level 2 it got %s", got)
	}
	stage(restored)
	restored.expect("HASHKEEP.RESTORE COMMIT t", "+OK")
	for _, line := range []string{"XINFO STREAM s FULL COUNT 0", "XINFO STREAM empty FULL", "PTTL s", "MEMORY USAGE s"} {
		restored.expect(line, r.do("%s", line))
	}
	if restored.expect("DEL s empty l", ":3"); restored.Stats().UsedMemory != 0 {
		t.Error("an empty store uses memory")
	}
}

func TestTrimmingAnyNumberOfEntriesFitsAnEntry(t *testing.T) {
	r := newestReplica(t)
	r.fill(30_050, "XADD s 1-* f %d")
	reply := r.submit(batch.Request{Ops: encode(r.op("XTRIM s MAXLEN ~ 1"), r.op("XTRIM s MINID ~ 1-10250"), r.op("XTRIM s MAXLEN 1"))})
	if got := render(reply.RESP); got != ":10000 :200 :19849" {
		t.Errorf("got %s", got)
	}
}
