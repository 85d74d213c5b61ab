package pipeline

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/internal/wire"
	"hashkeep/resp/internal/stats"
)

// rig is a pipeline with a store for its node, and itself for its client.
type rig struct {
	Pipeline
	t     *testing.T
	store *fsm.Store
	specs []*command.Spec
	stats *stats.Stats

	step     int
	oneByOne bool // a write is answered a step at a time
	noRoom   bool // for a read at the start of a write
	failFrom int  // the first of the node's calls to fail, from 1
	calls    []string
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, store: fsm.New(), step: 1 << 20}
	r.specs = append(slices.Clone(fsm.Commands()), &command.Spec{Name: "exec"}, &command.Spec{Name: "echo"}, &command.Spec{Name: "select"})
	r.stats = stats.New(r.specs)
	r.Pipeline = Pipeline{Config: &Config{MaxBytes: 1000, MaxArgs: 10, Epoch: time.Now()}, Node: r, Client: r,
		Buffers: &Buffers{Out: new(wire.Writer), Stats: r.stats.NextShard()}}
	return r
}

func (r *rig) call(name string) error {
	if r.calls = append(r.calls, name); r.failFrom > 0 && len(r.calls) >= r.failFrom {
		return errors.New("DOWN")
	}
	return nil
}

func (r *rig) Write(req batch.Request, _ *Batch) (batch.Reply, error) {
	if err := r.call("write"); err != nil {
		return batch.Reply{}, err
	}
	if r.noRoom && req.OpensWithRead {
		return batch.Complete(req, batch.Reply{RESP: []byte{batch.Unfinished}}, nil)
	}
	if r.oneByOne {
		req.Ops, _ = new(batch.Op).CutStep(req.Ops)
	}
	index := r.store.Applied() + 1
	results, err := r.store.Apply(index, fsm.EncodeEntry(batch.Entry{Time: time.Now().UnixMilli(), Batches: []batch.Batch{{Origin: 1, Seq: index, Request: req}}}))
	if err != nil {
		r.t.Fatal(err)
	}
	return batch.Reply{RESP: results[0].RESP, Index: index}, nil
}

func (r *rig) Read(dst []byte, req batch.Request, _ *Batch, _ bool) (batch.Reply, error) {
	if err := r.call("read"); err != nil {
		return batch.Reply{}, err
	}
	reply, _ := r.store.Read(dst, req, 0, false)
	return reply, nil
}

func (r *rig) Room() (room, step int)         { return 1 << 20, r.step }
func (r *rig) BeginLarge() error              { return r.call("large") }
func (r *rig) Pace(bool) error                { return nil }
func (r *rig) Answered(*Batch, time.Duration) {}
func (r *rig) Failed(err error) string        { return err.Error() }

func (r *rig) command(name string) *Command {
	id := slices.IndexFunc(r.specs, func(s *command.Spec) bool { return s.Name == name })
	return &Command{r.specs[id], id, id < len(fsm.Commands())}
}

// local runs echo or select.
func (r *rig) local(cmd *Command, args [][]byte) {
	if r.Out.Bulk(args[1]); cmd.Name == "select" {
		r.DB = args[1][0] - '0'
	}
}

// do runs requests as a connection would, and checks their replies and the calls that they took.
func (r *rig) do(requests, replies, calls string) {
	r.t.Helper()
	for request := range strings.SplitSeq(requests, ";") {
		args := bytes.Fields([]byte(request))
		name, mark := string(args[0]), len(r.Out.Buf)
		switch {
		case name == "multi":
			r.Tx = &Transaction{DB: r.DB}
		case name == "watch":
			if err := r.Watch(args[1:]); err != nil {
				r.Out.Error(err.Error())
			}
		case name == "exec":
			if !r.ExecJoins() {
				r.Flush(false)
			}
			r.Exec(r.command(name), r.local)
		case r.Tx != nil:
			r.Queue(r.command(name), args, len(request), false)
		case r.command(name).Data:
			r.Add(r.command(name), args, false)
		default:
			r.local(r.command(name), args)
			r.Splice(r.command(name), mark)
		}
	}
	r.Flush(true)
	if got := strings.Join(strings.Fields(string(r.Out.Buf)), " "); got != replies || strings.Join(r.calls, " ") != calls {
		r.t.Errorf("%s:\n got %s after %v\nwant %s after [%s]", requests, got, r.calls, replies, calls)
	}
	r.Out.Buf, r.calls, r.failFrom = r.Out.Buf[:0], nil, 0
}

func TestRepliesKeepTheOrderOfRequests(t *testing.T) {
	r := newRig(t)
	r.do("set a 1; echo x; multi; incr a; get b; exec; echo y", "+OK $1 x +QUEUED +QUEUED *2 :2 $-1 $1 y", "write")
	r.do("get a; echo x; get b", "$1 2 $1 x $-1", "read")
	r.do("multi; get a; echo x; mget a b; exec", "+QUEUED +QUEUED +QUEUED *3 $1 2 $1 x *2 $1 2 $-1", "read")
	r.do("multi; mget a; echo x; incr a; exec", "+QUEUED +QUEUED +QUEUED *3 *1 $1 2 $1 x :3", "write")
}

func TestUnansweredWritesAreSentAgain(t *testing.T) {
	r := newRig(t)
	r.oneByOne = true
	r.do("incr a; echo x; multi; incr a; incr a; exec; incr a", ":1 $1 x +QUEUED +QUEUED *2 :2 :3 :4", "write write write")
	r.failFrom = 3
	r.do("incr a; select 1; incr a; select 2; incr a", ":5 $1 1 :1 -DOWN -DOWN", "write write write")
	if got := r.stats.Of(r.command("incr").ID); r.DB != 1 || !r.DBInDoubt || got.Calls != 6 || got.Rejected != 1 {
		t.Errorf("after the failure: %+v, %+v", r.Session, got)
	}
}

func TestLongReadsLeaveABatchOfWrites(t *testing.T) {
	r := newRig(t)
	r.do("get a; incr a; get a", "$-1 :1 $1 1", "write")
	r.do("incr a; echo x; keys *; get a; echo y; incr a; get a", ":2 $1 x *1 $1 a $1 2 $1 y :3 $1 3", "write read write")
	r.do("multi; keys *; exec; incr a", "+QUEUED *1 *1 $1 a :4", "read write")
	r.do("multi; keys *; incr a; exec", "+QUEUED +QUEUED *2 *1 $1 a :5", "write")
	r.noRoom = true
	r.do("get a; echo x; incr a", "$1 5 $1 x :6", "write read write")

	big := strings.Repeat("v", 300)
	r.oneByOne, r.step = true, 200
	r.do("set big "+big+"; echo x; get a; echo y; get big; echo z; get a; incr a; echo w",
		"+OK $1 x $1 6 $1 y $300 "+big+" $1 z $1 6 :7 $1 w", "write read read large read read write")
	r.failFrom = 2
	r.do("incr a; get a; incr a", ":8 -DOWN -DOWN", "write read")
}

func TestLargeReadsGoInSteps(t *testing.T) {
	r := newRig(t)
	big := strings.Repeat("v", 300)
	r.step = 200
	r.do("set big "+big+"; set a 1", "+OK +OK", "write")
	r.do("get a; echo x; get big; get a", "$1 1 $1 x $300 "+big+" $1 1", "read read large read read")
	r.do("multi; get a; echo x; get big; exec", "+QUEUED +QUEUED +QUEUED *3 $1 1 $1 x $300 "+big, "read large read")
	if errs := r.stats.Errors(); len(errs) > 0 {
		t.Errorf("replies that were read again count as errors: %v", errs)
	}
}

func TestValueThatLooksLikeAnErrorIsReadOnce(t *testing.T) {
	r := newRig(t)
	r.step = 200
	r.Add(r.command("set"), [][]byte{[]byte("set"), []byte("a"), []byte("\r\n-" + batch.TooLargeError)}, false)
	r.Flush(true)
	r.do("get a", "+OK $72 -"+batch.TooLargeError, "write read")
}

func TestWatch(t *testing.T) {
	r := newRig(t)
	r.do("watch a; multi; incr a; exec", "+QUEUED *1 :1", "read write")
	r.do("watch a; incr a", ":2", "read write")
	r.do("watch a; multi; incr a; echo x; exec", "+QUEUED +QUEUED *-1", "write") // the first token counts
	r.failFrom = 1
	r.do("watch a; multi; incr a; exec", "-DOWN +QUEUED *-1", "read")
	r.failFrom = 2
	r.do("watch a; multi; incr a; exec", "+QUEUED -DOWN", "read write")
	if keys, _ := r.Watched(); keys != 1 {
		t.Error("a refused EXEC must leave its key watched")
	}
}

func TestTransactionIsBounded(t *testing.T) {
	r := newRig(t)
	r.do("multi; del a b c d e; del a b c d e; get a", "+QUEUED -ERR a transaction takes at most 10 arguments (--max-request-args) +QUEUED", "")
	if _, bytes := r.Tx.Size(); r.Tx.Sound() || bytes > 0 {
		t.Errorf("the transaction is %+v", r.Tx)
	}
}

func TestTrackedReadsAndWritesGoApart(t *testing.T) {
	r := newRig(t)
	get, set := r.command("get"), r.command("set")
	r.Add(get, bytes.Fields([]byte("get a")), true)
	if !slices.Equal(r.Batch.Tracked, []string{"a"}) || !r.Joins(get, 0, true) || r.Joins(set, 0, true) {
		t.Errorf("the batch is %+v", r.Batch)
	}
}

func TestReadsAllocateNothing(t *testing.T) {
	r := newRig(t)
	r.Node = fixedNode{r}
	get, args := r.command("get"), bytes.Fields([]byte("get a"))
	if n := testing.AllocsPerRun(100, func() {
		r.Add(get, args, false)
		r.Flush(true)
		r.Out.Buf = r.Out.Buf[:0]
	}); n > 0 {
		t.Errorf("%v allocations for a read", n)
	}
}

// fixedNode leaves out the store, whose pool allocates under the race detector.
type fixedNode struct{ Node }

func (fixedNode) Read(dst []byte, req batch.Request, _ *Batch, _ bool) (batch.Reply, error) {
	return batch.Reply{RESP: append(dst, "_\r\n"...), Ends: append(req.Ends[:0], batch.End{Len: 3, Outcome: batch.Null})}, nil
}
