package fsm

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
)

// changeCounter counts the changes that batches make, and not those of expiry.
type changeCounter int

func (c *changeCounter) KeyChanged(_ []byte, origin, _ uint64) { *c += changeCounter(min(origin, 1)) }
func (c *changeCounter) AllChanged()                           { *c++ }

func totalAllocated() int64 {
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int64(m.TotalAlloc)
}

// auditor takes requests through a replica, and holds each entry to its bound.
type auditor struct {
	*replica
	what      string
	changes   changeCounter
	rehearsed int
}

const (
	auditedMemory = 2 << 20
	// A growing buffer leaves four times its size behind, and a reply is copied once more.
	garbage = 8
	// ownCost is what a byte of an entry may cost, in work or allocation.
	ownCost = 256
	// slack is for the first change to each structure after a fork, and for the runtime.
	slack = 256 << 10
)

func (a *auditor) send(req batch.Request, _ bool) (batch.Reply, error) {
	a.seq++
	b := batch.Batch{Origin: 1, Seq: a.seq, Floor: a.seq, After: a.index, Request: req}
	e, work, memory := batch.Entry{Time: a.now, Batches: []batch.Batch{b}}, int64(allowance), int64(garbage*allowance)
	if req.HasScripts() {
		// The replicas may repeat no more than the leader has done within its budget.
		with := patientRehearser(a.Store, time.Hour, auditedMemory)
		with.slice = 0
		before := totalAllocated()
		e = a.rehearse(with, b)
		if work, memory = with.runner.Work(), totalAllocated()-before; memory > 2*garbage*auditedMemory {
			a.t.Errorf("%s: the leader allocated %d bytes", a.what, memory)
		}
		a.rehearsed++
	}
	if strings.HasPrefix(a.what, "ft.create") || strings.HasPrefix(a.what, "swapdb") { // these begin a build
		work, memory = work+buildWork, memory+buildWork
	}
	entry, changes := EncodeEntry(e), a.changes
	work, memory = work+ownCost*int64(len(entry))+a.Work(), memory+slack+ownCost*int64(len(entry))+totalAllocated()
	a.index++
	results, err := a.Apply(a.index, entry)
	if work, memory = a.Work()-work, totalAllocated()-memory; err != nil || work > 0 || memory > 0 {
		a.t.Fatalf("%s: an entry went over its bound by %d of work and %d bytes (%v)", a.what, work, memory, err)
	}
	reply := results[0].RESP
	if len(reply) > allowance+workPerByte*len(entry) {
		a.t.Errorf("%s: a replica built %d bytes of replies", a.what, len(reply))
	}
	if e.Rehearsed != nil {
		e.Rehearsed.Disclose(results)
		reply = results[0].RESP
	}
	stopped := bytes.HasPrefix(reply, []byte("-")) && bytes.Contains(reply, []byte("--script-")) && bytes.Count(reply, []byte("\n")) == 1
	if (stopped || len(reply) == 1) && a.changes != changes {
		a.t.Errorf("%s: %q left a trace", a.what, reply)
	}
	return batch.Reply{RESP: reply}, nil
}

// run returns the replies to ops, which may have scripts.
func (a *auditor) run(ops []byte) []byte {
	req := batch.Request{Ops: ops}
	if hasScripts(ops) {
		req.Ops = batch.MarkScripts("", nil, ops, false)
	}
	reply, _ := a.send(req, false)
	if batch.EndsIn(reply.RESP, batch.Unfinished) {
		reply, _ = batch.Complete(req, reply, a.send)
	}
	return reply.RESP
}

// Every command of the table, at its greediest, alone, pipelined, in a
// transaction and in a script.
func TestNoEntryCostsMoreThanItsBound(t *testing.T) {
	const repeats = 4
	large, g := newLargeReplica(newestReplica(t)), greedy{Rand: rand.New(rand.NewPCG(1, 20))}
	rehearsed := 0
	for _, spec := range Commands() {
		understood := false
		for round := 0; round < 2 || !understood && round < 200; round++ {
			args := g.command(spec)
			op := batch.Op{RESP3: g.IntN(2) == 0}
			for _, arg := range args {
				op.Args = append(op.Args, []byte(arg))
			}
			many := slices.Repeat(encode(op), repeats)
			for i, ops := range [][]byte{
				encode(op), many, append(encode(batch.Op{Kind: batch.Exec, N: repeats + 1}, large.op("INCR n")), many...),
				encode(large.eval("redis.call('incr', 'n') redis.pcall(unpack(ARGV)) return redis.pcall(unpack(ARGV))", args...)),
			} {
				r := *large
				r.Store = New()
				r.Install(&Decoded{large.View().state})
				a := auditor{replica: &r, what: fmt.Sprintf("%.200s (form %d)", strings.Join(args, " "), i)}
				r.Observe(&a.changes)
				reply := string(a.run(ops))
				understood = understood || i == 0 && (reply[0] != '-' || strings.Contains(reply, "--script-"))
				rehearsed += a.rehearsed
				if !understood {
					break
				}
			}
		}
		// A command that only ever gets errors has been put to no test.
		if !understood && spec.Flags&(command.Admin|command.InAdmin|command.Script) == 0 && !neverSucceeds[spec.Name] {
			t.Errorf("no use of %s that was made up from %q was accepted", spec.Name, spec.Syntax)
		}
	}
	if rehearsed == 0 {
		t.Error("nothing was rehearsed")
	}
}

var neverSucceeds = map[string]bool{"object": true, "memory": true, "script": true, "xgroup": true, "xinfo": true, "object|idletime": true, "object|freq": true}

func TestWhatDoesNotFitComesAgainInOrder(t *testing.T) {
	r := newestReplica(t)
	value := strings.Repeat("x", 1<<20)
	r.do("SET big %s", value)
	get, incr := r.op("GET big"), r.op("INCR n")
	greedy := batch.Batch{Origin: 2, Seq: 1, Request: batch.Request{Ops: slices.Repeat(encode(incr, get), 10)}}
	modest := batch.Batch{Origin: 3, Seq: 1, Request: batch.Request{Ops: encode(r.op("SET k v"), r.op("GET k"))}}
	results := r.apply(greedy, modest)
	first := results[0].RESP
	if !batch.EndsIn(first, batch.Unfinished) || len(renderEach(first[:len(first)-1])) != 7 || render(results[1].RESP) != `+OK "v"` {
		t.Fatalf("got %d bytes, and then %q", len(first), results[1].RESP)
	}
	if r.reload(); !bytes.Equal(r.apply(greedy)[0].RESP, first) {
		t.Error("a repeat of the batch got another reply")
	}
	r.expect("GETDEL n", `"4"`)

	ops := slices.Repeat(encode(incr, get, r.op("SETRANGE s 1 x"), batch.Op{Kind: batch.Note, Args: words("a b")}), 10)
	for i, got := range renderEach(r.writeRaw(ops)) {
		if want := []string{fmt.Sprint(":", i/4+1), `"` + value + `"`, ":2", "+OK"}[i%4]; got != want {
			t.Fatalf("reply %d is %.100s", i, got)
		}
	}
	r.expect("GET n", `"10"`)
}

func TestATransactionThatComesAgainKeepsItsGuards(t *testing.T) {
	r := newestReplica(t)
	r.do("SADD s a")
	guard, store := r.watch("k"), r.op("SUNIONSTORE d s")
	req := batch.Request{Ops: encode(guard, batch.Op{Kind: batch.Exec, N: 2}, r.op("INCR n"), store)}
	reply := r.submit(req)
	r.expect("SET k 1", "+OK")
	reply, _ = batch.Complete(req, reply, func(rest batch.Request, _ bool) (batch.Reply, error) { return r.submit(rest), nil })
	if got := render(reply.RESP); got != "nil-array" {
		t.Errorf("after a change between its two tries, it got %s", got)
	}
	if got := r.exec([]batch.Op{r.watch("k")}, r.op("INCR n"), store); got != "[:1, :1]" {
		t.Errorf("got %s", got)
	}
}

func TestATransactionIsPricedByWhatItsWritesCanMake(t *testing.T) {
	r := newestReplica(t)
	r.do("SET big %s", strings.Repeat("x", 1<<20))
	for _, first := range []string{"RENAME big k", "SET k " + strings.Repeat("x", 1<<20), "INCRBYFLOAT k 1e4900"} {
		ops := append(encode(batch.Op{Kind: batch.Exec, N: 2001}, r.op(first)), slices.Repeat(encode(r.op("GET k")), 2000)...)
		if reply := r.submit(batch.Request{Ops: ops}).RESP; len(reply) != 1 {
			t.Errorf("after %.20s, a replica built %d bytes", first, len(reply))
		}
	}
	small := encode(batch.Op{Kind: batch.Exec, N: 3}, r.op("HSET h f v"), r.op("HGET h f"), r.op("EXPIRE big 5"))
	if got := render(r.submit(batch.Request{Ops: small}).RESP); got != `[:1, "v", :1]` {
		t.Errorf("a small transaction got %s", got)
	}
}

func TestARequestOverItsBudgetLeavesNoTrace(t *testing.T) {
	r := newestReplica(t)
	r.do("SET %s 1", strings.Repeat("a", 1<<20))
	r.do("ZADD z 1 m")
	endless := r.op("KEYS *" + strings.Repeat("a", 1<<19) + "b")
	incr, exec := r.op("INCR n"), batch.Op{Kind: batch.Exec, N: 3}
	for i, c := range []struct {
		flag string
		ops  []byte
	}{
		{"script-memory", encode(exec, incr, r.op("SETRANGE k 536000000 x"), r.op("APPEND k x"))},
		{"script-memory", encode(exec, incr, r.op("SETRANGE k 600000 x"), r.op("SETRANGE j 600000 x"))},
		{"script-memory", encode(exec, incr, incr, r.op("ZRANDMEMBER z -1000000"))},
		{"script-timeout", encode(exec, incr, endless, incr)},
		{"script-timeout", encode(r.eval("redis.call('incr', 'n') redis.pcall('keys', '*' .. ('a'):rep(1e5) .. 'b')"))},
	} {
		var stops []string
		with := patientRehearser(r.Store, map[string]time.Duration{"script-timeout": time.Millisecond, "script-memory": time.Hour}[c.flag], 1<<20)
		with.OnStop(func(flag string) { stops = append(stops, flag) })
		before := totalAllocated()
		got := render(r.commit(r.rehearse(with, r.scripted(c.ops)))[0].RESP)
		if took := totalAllocated() - before; got[0] != '-' || !strings.Contains(got, "--"+c.flag) || !slices.Equal(stops, []string{c.flag}) || took > 16<<20 {
			t.Errorf("case %d got %.200s, told of %q and allocated %d bytes", i, got, stops, took)
		}
		r.expect("DBSIZE", ":2")
	}
}

func TestStagedEffectsTakeEffectAtOneInstant(t *testing.T) {
	r := newestReplica(t)
	b := r.scripted(encode(r.eval("local s = ('x'):rep(2^20) for i = 1, 10 do redis.call('rpush', 'l', s) end return redis.call('incr', 'n')")))
	stage := func() []batch.Entry {
		entries := entriesOf(r.rehearse(patientRehearser(r.Store, time.Minute, 0), b))
		if len(entries) != 3 {
			t.Fatalf("%d entries", len(entries))
		}
		r.applyEntry(entries[0])
		return entries[1:]
	}
	for _, interrupt := range []func(){
		func() { r.apply() },                     // a new leader's first entry
		func() { r.index++; r.Advance(r.index) }, // a change of members
	} {
		rest := stage()
		interrupt()
		r.applyEntry(rest[0])
		r.expectResults(r.applyEntry(rest[1]), "stale")
		if r.expect("DBSIZE", ":0"); len(snapshotOf(t, r.Store)) > 1000 {
			t.Error("the pieces are still there")
		}
	}
	rest, other := stage(), reloaded(t, r.Store)
	r.applied = func(entry []byte) {
		mustApply(t, other, int(r.index)-1, entry)
		other = reloaded(t, other)
	}
	r.applyEntry(rest[0])
	r.expect("DBSIZE", ":0")
	r.expectResults(r.applyEntry(rest[1]), ":1")
	r.expectResults(r.commit(r.rehearse(patientRehearser(r.Store, time.Minute, 0), b)), ":1")
	if r.expect("LLEN l", ":10"); digestOf(other) != digestOf(r.Store) {
		t.Error("a replica that restarted between the pieces differs")
	}
}

func TestAReplyThatTheLedgerWouldNotKeepIsNotLogged(t *testing.T) {
	r := newestReplica(t)
	logged := 0
	r.applied = func(entry []byte) { logged += len(entry) }
	for body, again := range map[string]byte{"": batch.Unfinished, "redis.call('incr', 'n')": batch.Lost} {
		body += " return ('x'):rep(17 * 2^20)"
		r.do("SCRIPT LOAD %q", body)
		b := r.scripted(encode(r.eval(body)))
		with := patientRehearser(r.Store, time.Minute, 0)
		first, second := r.commit(r.rehearse(with, b))[0].RESP, r.commit(r.rehearse(with, b))[0].RESP
		if len(first) < 17<<20 || !bytes.Equal(second, []byte{again}) || logged > 2000 {
			t.Errorf("%q: got %d bytes and then %.20q, and logged %d", body, len(first), second, logged)
		}
	}
	r.expect("GET n", `"1"`)
}
