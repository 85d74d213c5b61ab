package fsm

import (
	"strings"
	"testing"

	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/reply"
	"hashkeep/internal/batch"
)

func TestCommandWhoseReplyIsTooLargeAppliesNothing(t *testing.T) {
	r := newReplica(t)
	long := strings.Repeat("x", 2000)
	r.do("SET s %s", long)
	r.do("SET %s 1", long)
	r.do("HSET h small 1 big %s", long)
	r.maxReply = 1000
	guards := []batch.Op{r.watch("s"), r.watch("h")}
	for _, line := range []string{
		"GET s", "MGET s s", "KEYS *", "SCAN 0", "HGETALL h", "HSCAN h 0", "HRANDFIELD h -500", "HRANDFIELD h 2 WITHVALUES",
		"GETDEL s", "GETSET s v", "SET s v GET", "GETEX s EX 5", "INCRBYFLOAT n 1e2000", "HINCRBYFLOAT h small 1e2000",
		"HGETDEL h FIELDS 2 small big", "HGETEX h EX 5 FIELDS 2 small big", "HGETEX h PX 0 FIELDS 2 small big",
	} {
		r.expect(line, "-"+reply.ErrTooLarge)
		if got := r.exec(guards, r.op(line), r.op("HGET h small")); got != "[-"+reply.ErrTooLarge+`, "1"]` {
			t.Errorf("%s in a transaction: %s", line, got)
		}
	}
	r.maxReply = 1
	if got := r.write(r.op("INCR n"), r.op("SET a b"), r.op("INCR n")); got != ":1 +OK :2" {
		t.Errorf("writes with small replies got %s", got)
	}
}

func TestRefusedRepliesUseUpTheLimit(t *testing.T) {
	r := newReplica(t)
	r.do("SET s %s", strings.Repeat("x", 10000))
	r.maxReply = 100000
	tooLarge := r.op("MGET" + strings.Repeat(" s", 11))
	got := renderEach(r.writeRaw(encode(tooLarge, r.op("GET s"), tooLarge, tooLarge, tooLarge, tooLarge, r.op("GET s"))))
	if got[1][0] != '"' || got[6] != "-"+reply.ErrTooLarge {
		t.Errorf("GET after one refusal: %.20s; after five: %.20s", got[1], got[6])
	}
}

func TestMaxMemory(t *testing.T) {
	r := newReplica(t)
	r.maxMemory = 1000
	r.expect("HSET h a 1 big "+strings.Repeat("x", 1000), ":2")
	r.reload()
	for _, line := range []string{"SET k v", "HSET h b 1", "INCR n", "COPY h g", "APPEND k v"} {
		r.expect(line, "-"+commands.ErrOOM)
	}
	if got := r.exec(nil, r.op("DEL h"), r.op("SET k v")); !strings.HasPrefix(got, "-EXECABORT") {
		t.Errorf("EXEC answered %s", got)
	}
	r.expect("HGET h a", `"1"`)
	r.expect("HDEL h big", ":1")
	if got := r.exec(nil, r.op("SET k "+strings.Repeat("x", 1000)), r.op("SET j v")); got != "[+OK, +OK]" {
		t.Errorf("a transaction that began below the limit answered %s", got)
	}
}

func TestMalformedOpsAndMisplacedWrites(t *testing.T) {
	r := newReplica(t)
	set, note := r.op("SET k v"), batch.Op{Kind: batch.Note, Args: words("n1 up")}
	for _, ops := range [][]byte{
		{0xff}, encode(set)[:5], encode(batch.Op{}), encode(batch.Op{Kind: batch.Exec, N: 1 << 63}, set),
		encode(batch.Op{Kind: batch.Exec, N: 2}, set, note),
	} {
		if got := render(r.writeRaw(ops)); got != "-"+errMalformed {
			t.Errorf("%q: %s", ops, got)
		}
	}
	if got, want := r.read(set, note), "-"+commands.ErrNotWritable+" -"+commands.ErrNotWritable; got != want {
		t.Errorf("writes sent as reads: %s", got)
	}
	r.expect("DBSIZE", ":0")
	r.write(note)
	if r.reload(); r.Note("n1") != "up" {
		t.Error("the note is lost")
	}
}

func TestSmallHashLimit(t *testing.T) {
	r := newReplica(t)
	r.fill(128, "HSETEX h EX 99 FIELDS 1 %064[1]d %064[1]d")
	page := bulks(r.do("HSCAN h 0 COUNT 1"))
	if len(page) != 1+2*128 || page[0] != "0" || !strings.HasSuffix(page[len(page)-1], "127") {
		t.Errorf("128 fields of 64 bytes came as a page of %d strings", len(page))
	}
}

func TestReadsAndOverwritesMakeNoGarbage(t *testing.T) {
	r := newReplica(t)
	r.fill(200, "HSET big f%d v")
	r.do("HSET h a 1 b 2")
	r.do("SET s v")
	req := batch.Request{Ops: encode(
		r.op("HGET h b"), r.op("HGET big f7"), r.op("HGETALL h"), r.op("HLEN big"), r.op("GET s"), r.op("EXISTS s h"),
		r.op("HSET h a 3"), r.op("SET s w"),
	)}
	x, dst := &r.writer, make([]byte, 0, 1<<10)
	x.begin(&r.state, 0)
	if allocs := testing.AllocsPerRun(20, func() { x.run(dst, req) }); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}
