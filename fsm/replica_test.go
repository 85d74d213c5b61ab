package fsm

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
)

// epoch is when tests begin: 2030-01-01, in Unix milliseconds.
const epoch = 1893456000000

// replica drives a Store as a lone node with one client would.
type replica struct {
	*Store
	t          testing.TB
	index, seq uint64
	now        int64
	maxMemory  uint64
	maxReply   uint64
	db         byte
	resp3      bool

	scriptMemory int
	// applied, if not nil, hears of each entry.
	applied func(entry []byte)
}

func newReplica(t testing.TB) *replica { return &replica{Store: New(), t: t, now: epoch} }

// words splits a line at spaces. A word in double quotes is a Go string.
func words(line string) (args [][]byte) {
	for line = strings.TrimSpace(line); line != ""; line = strings.TrimSpace(line) {
		word, rest, _ := strings.Cut(line, " ")
		if quoted, err := strconv.QuotedPrefix(line); err == nil && line[0] == '"' {
			word, _ = strconv.Unquote(quoted)
			rest = line[len(quoted):]
		}
		args, line = append(args, []byte(word)), rest
	}
	return args
}

func encode(ops ...batch.Op) (b []byte) {
	for _, op := range ops {
		b = op.Append(b)
	}
	return b
}

func (r *replica) op(line string) batch.Op {
	return batch.Op{DB: r.db, RESP3: r.resp3, Args: words(line)}
}

func (r *replica) apply(batches ...batch.Batch) []batch.Result {
	return r.applyEntry(batch.Entry{Time: r.now, MaxMemory: r.maxMemory, Batches: batches})
}

func (r *replica) applyEntry(e batch.Entry) []batch.Result {
	r.t.Helper()
	r.index++
	entry := EncodeEntry(e)
	results, err := r.Apply(r.index, entry)
	if err != nil {
		r.t.Fatal(err)
	}
	if r.applied != nil {
		r.applied(entry)
	}
	clear(entry) // The Store must not have kept any of it.
	return results
}

func (r *replica) writeRaw(ops []byte) []byte {
	if hasScripts(ops) {
		return r.writeScripts(ops)
	}
	req := batch.Request{Client: 9, MaxReply: r.maxReply, Ops: ops}
	reply := r.submit(req)
	if batch.EndsIn(reply.RESP, batch.Unfinished) {
		reply, _ = batch.Complete(req, reply, func(rest batch.Request, _ bool) (batch.Reply, error) { return r.submit(rest), nil })
	}
	return reply.RESP
}

// submit takes one batch through the log, by way of a rehearsal if it is marked for one.
func (r *replica) submit(req batch.Request) batch.Reply {
	r.seq++
	b := batch.Batch{Origin: 1, Seq: r.seq, Floor: r.seq, After: r.index, Request: req}
	if !req.HasScripts() {
		return batch.Reply{RESP: r.apply(b)[0].RESP}
	}
	return batch.Reply{RESP: r.commit(r.rehearse(patientRehearser(r.Store, time.Minute, r.scriptMemory), b))[0].RESP}
}

func (r *replica) write(ops ...batch.Op) string { return render(r.writeRaw(encode(ops...))) }

// read runs ops as a strict read, or through the log if the Store asks for that.
func (r *replica) read(ops ...batch.Op) string {
	if reply, ok := r.Read(nil, batch.Request{MaxReply: r.maxReply, Ops: encode(ops...)}, r.now, true); ok {
		return render(reply.RESP)
	}
	return r.write(ops...)
}

func (r *replica) do(format string, args ...any) string {
	op := r.op(fmt.Sprintf(format, args...))
	if spec := Lookup(op.Args[0]); spec != nil && spec.Flags&(command.ReadOnly|command.Script) == command.ReadOnly {
		return r.read(op)
	}
	return r.write(op)
}

func (r *replica) expect(line, want string) {
	r.t.Helper()
	if got := r.do("%s", line); got != want {
		r.t.Fatalf("%.200s\n got %.300s\nwant %.300s", line, got, want)
	}
}

// fill runs format with each number below n, in one entry.
func (r *replica) fill(n int, format string) {
	var ops []byte
	for i := range n {
		op := r.op(fmt.Sprintf(format, i))
		ops = op.Append(ops)
	}
	r.writeRaw(ops)
}

// watch returns the Guard for a key as it is now.
func (r *replica) watch(key string) batch.Op {
	r.t.Helper()
	op := batch.Op{Kind: batch.Watch, DB: r.db, Args: [][]byte{[]byte(key)}}
	token, err := strconv.ParseUint(strings.TrimPrefix(r.read(op), ":"), 10, 63)
	if err != nil {
		r.t.Fatal(err)
	}
	op.Kind, op.N = batch.Guard, token
	return op
}

func (r *replica) exec(guards []batch.Op, commands ...batch.Op) string {
	exec := batch.Op{Kind: batch.Exec, RESP3: r.resp3, N: uint64(len(commands))}
	return render(r.writeRaw(append(append(encode(guards...), encode(exec)...), encode(commands...)...)))
}

// settle ticks as a leader would, and returns how often.
func (r *replica) settle() (ticks int) {
	for ; r.TickDue(r.now); ticks++ {
		if r.apply(); ticks > 10000 {
			r.t.Fatal("ticks never end")
		}
	}
	return ticks
}

func snapshotOf(t testing.TB, s *Store) []byte {
	v := s.View()
	defer v.Release()
	var b bytes.Buffer
	if err := v.WriteSnapshot(&b); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func backupOf(t testing.TB, s *Store) []byte {
	v := s.View()
	defer v.Release()
	var b bytes.Buffer
	if err := v.WriteBackup(&b); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func digestOf(s *Store) string {
	v := s.View()
	defer v.Release()
	return v.Digest()
}

func reloaded(t testing.TB, s *Store) *Store {
	t.Helper()
	fresh := New()
	if err := fresh.Restore(bytes.NewReader(snapshotOf(t, s))); err != nil {
		t.Fatal(err)
	}
	return fresh
}

func (r *replica) reload() { r.Store = reloaded(r.t, r.Store) }

// render prints replies as transcripts have them. It panics on bad RESP.
func render(b []byte) string { return strings.Join(renderEach(b), " ") }

func renderEach(b []byte) (replies []string) {
	for len(b) > 0 {
		var text string
		text, b = renderOne(b)
		replies = append(replies, text)
	}
	return replies
}

func renderOne(b []byte) (text string, rest []byte) {
	line, rest, _ := bytes.Cut(b, []byte("\r\n"))
	if bytes.ContainsAny(line, "\r\n") {
		panic(fmt.Sprintf("a broken line: %q", line))
	}
	n, _ := strconv.Atoi(string(line[1:]))
	switch {
	case line[0] == '+' || line[0] == '-' || line[0] == ':' || line[0] == ',':
		return string(line), rest
	case line[0] == '_':
		return "null", rest
	case line[0] == '$' && n < 0:
		return "nil", rest
	case line[0] == '$' && string(rest[n:n+2]) == "\r\n":
		return strconv.Quote(string(rest[:n])), rest[n+2:]
	case line[0] == '*' && n < 0:
		return "nil-array", rest
	case line[0] == '*':
		text, rest = renderElements(rest, n)
		return "[" + text + "]", rest
	case line[0] == '~':
		text, rest = renderElements(rest, n)
		return "(" + text + ")", rest
	case line[0] == '%':
		text, rest = renderElements(rest, 2*n)
		return "{" + text + "}", rest
	}
	panic(fmt.Sprintf("not RESP: %q", line))
}

func renderElements(b []byte, n int) (text string, rest []byte) {
	elements := make([]string, n)
	for i := range elements {
		elements[i], b = renderOne(b)
	}
	return strings.Join(elements, ", "), b
}

// bulks returns the strings of a rendered reply, if none holds a quote.
func bulks(reply string) (all []string) {
	for i, part := range strings.Split(reply, `"`) {
		if i%2 == 1 {
			all = append(all, part)
		}
	}
	return all
}
