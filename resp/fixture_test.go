package resp

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"hashkeep/fsm"
	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
	"hashkeep/test/raw"
)

const patience = 30 * time.Second

// memoryNode is a lone node without a disk, with switches for failure.
type memoryNode struct {
	store                         *fsm.Store
	writes, reads                 atomic.Int64
	awaited                       atomic.Uint64
	leaderless, diskFull, lagging atomic.Bool
	// before runs ahead of each call that needs a quorum, and can fail it.
	before atomic.Pointer[func() error]

	rehearser *fsm.Rehearser

	mu    sync.Mutex
	index uint64
	calls []string
}

func (n *memoryNode) intercept(f func() error) { n.before.Store(&f) }

func (n *memoryNode) failWith(err error) { n.intercept(func() error { return err }) }

func (n *memoryNode) Sync() error {
	if f := n.before.Load(); f != nil {
		return (*f)()
	}
	return nil
}

func (n *memoryNode) Write(req batch.Request) (batch.Reply, error) {
	if err := n.Sync(); err != nil {
		return batch.Reply{}, err
	}
	n.writes.Add(1)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.index++
	b := batch.Batch{Origin: n.Origin(), Seq: n.index, Floor: n.index, After: n.index - 1, Request: req}
	e := batch.Entry{Time: time.Now().UnixMilli(), Batches: []batch.Batch{b}}
	if req.HasScripts() {
		n.rehearser.Begin(e.Time, 0)
		n.rehearser.Play(b)
		e.Rehearsed, e.Batches = n.rehearser.End(), nil
	}
	results, err := n.store.Apply(n.index, fsm.EncodeEntry(e))
	if err != nil {
		return batch.Reply{}, err
	}
	return batch.Reply{RESP: results[0].RESP, Index: n.index}, nil
}

func (n *memoryNode) Read(dst []byte, req batch.Request) (batch.Reply, error) {
	if err := n.Sync(); err != nil {
		return batch.Reply{}, err
	}
	n.reads.Add(1)
	if reply, err := n.store.Query(dst, req, time.Now().UnixMilli(), true); !errors.Is(err, fsm.ErrEarly) {
		return reply, err
	}
	if _, err := n.Write(batch.Request{}); err != nil {
		return batch.Reply{}, err
	}
	return n.store.Query(dst, req, 0, true)
}

func (n *memoryNode) AwaitApplied(index uint64) error {
	n.awaited.Store(index)
	return nil
}

func (n *memoryNode) CatchUp(index uint64) bool {
	return n.AwaitApplied(index) == nil && !n.lagging.Load()
}

func (n *memoryNode) KillScript() (bool, error) { return n.rehearser.Kill(), n.Sync() }

func (n *memoryNode) Origin() uint64 { return 7 }

func (n *memoryNode) Status() admin.Node {
	status := admin.Node{ID: "n1", Role: admin.RoleLeader, Leader: "n1", Voters: 1, AppliedIndex: n.store.Applied(), Level: 1, SupportedLevel: 2}
	if n.leaderless.Load() {
		status.Leader = ""
	}
	if n.diskFull.Load() {
		status.DiskError = "no space left"
	}
	return status
}

func (n *memoryNode) Cluster() admin.Cluster { return admin.Cluster{Leader: "n1"} }

func (n *memoryNode) note(call string) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.calls = append(n.calls, call)
	return n.Sync()
}

func (n *memoryNode) Snapshot() error                { return n.note("snapshot") }
func (n *memoryNode) RemoveMember(id string) error   { return n.note("remove " + id) }
func (n *memoryNode) TransferLeader(id string) error { return n.note("transfer " + id) }

func (n *memoryNode) AddMember(p admin.Peer, replica bool) error {
	return n.note(map[bool]string{false: "voter ", true: "replica "}[replica] + p.ID + " " + p.Addr)
}

type fixture struct {
	*Server
	t    testing.TB
	node *memoryNode
	ln   net.Listener
}

// start runs a server, after giving each of adjust its turn.
func start(t testing.TB, cfg Config, adjust ...func(*fixture)) *fixture {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	cfg.SlowlogThreshold = cmp.Or(cfg.SlowlogThreshold, -1)
	node := &memoryNode{store: fsm.New()}
	node.rehearser = node.store.NewRehearser(patience, 0, slog.New(slog.DiscardHandler))
	f := &fixture{Server: NewServer(cfg, node, node.store), t: t, node: node, ln: ln}
	for _, change := range adjust {
		change(f)
	}
	served := make(chan error, 1)
	go func() { served <- f.Serve(f.ln) }()
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		if err := errors.Join(f.Shutdown(ctx), <-served); err != nil {
			t.Error(err)
		}
	})
	return f
}

func (f *fixture) eventually(what string, done func() bool) {
	f.t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (f *fixture) awaitClients(n uint64) {
	f.t.Helper()
	f.eventually("the number of clients is right", func() bool {
		f.mu.Lock()
		defer f.mu.Unlock()
		return uint64(len(f.conns)) == n
	})
}

// client adds to the shared client the checks that fail a test.
type client struct {
	*raw.Conn
	t testing.TB
}

func (f *fixture) dial() *client {
	f.t.Helper()
	conn, err := net.Dial("tcp", f.ln.Addr().String())
	if err != nil {
		f.t.Fatal(err)
	}
	return f.wrap(conn)
}

func (f *fixture) wrap(conn net.Conn) *client {
	f.t.Cleanup(func() { _ = conn.Close() })
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		f.t.Fatal(err)
	}
	return &client{Conn: raw.Wrap(conn), t: f.t}
}

func (c *client) write(bytes string) {
	c.t.Helper()
	if _, err := io.WriteString(c, bytes); err != nil {
		c.t.Fatal(err)
	}
}

// send writes a pipeline of inline requests, separated by semicolons.
func (c *client) send(pipeline string) {
	c.t.Helper()
	c.write(strings.ReplaceAll(pipeline, ";", "\r\n") + "\r\n")
}

func (c *client) reply() string {
	c.t.Helper()
	reply, err := c.Receive()
	if err != nil {
		c.t.Fatalf("reading a reply: %v", err)
	}
	return show(reply)
}

// show gives a bulk string as its text, and an aggregate as its type and its elements in brackets.
func show(r raw.Reply) string {
	switch {
	case r.Kind == raw.NullBulk:
		return "$-1"
	case r.Kind == '$' || r.Kind == '=':
		return r.Text
	case r.Null() || strings.IndexByte("*%~>", r.Kind) < 0:
		return string(r.Kind) + r.Text
	}
	elements := make([]string, len(r.Elements))
	for i, element := range r.Elements {
		elements[i] = show(element)
	}
	return string(r.Kind) + "[" + strings.Join(elements, " ") + "]"
}

// expect reads replies. A wanted reply that ends in … need only begin so.
func (c *client) expect(wants ...string) {
	c.t.Helper()
	for i, want := range wants {
		got := c.reply()
		if prefix, open := strings.CutSuffix(want, "…"); got != want && (!open || !strings.HasPrefix(got, prefix)) {
			c.t.Fatalf("reply %d is %.300q, want %.300q", i+1, got, want)
		}
	}
}

func (c *client) do(pipeline string, wants ...string) {
	c.t.Helper()
	c.send(pipeline)
	c.expect(wants...)
}

func (c *client) ask(request string) string {
	c.t.Helper()
	c.send(request)
	return c.reply()
}

func (c *client) expectClosed() {
	c.t.Helper()
	if rest, err := io.ReadAll(c); len(rest) > 0 || err != nil {
		c.t.Fatalf("got %.100q, %v; want a clean end", rest, err)
	}
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in %.3000q", part, text)
		}
	}
}
