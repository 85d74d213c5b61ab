package migrate

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"hashkeep/cmd/hashkeep/internal/remote"
)

const (
	heartbeat = time.Second
	// silence is how long the source may answer no heartbeat before its link counts as lost.
	silence = 10 * time.Second
	// maxDepth is above the nesting of any reply that the tracker asks for.
	maxDepth = 8
	// channel is one to which nobody publishes.
	channel = "hashkeep-import"
)

// tracker is the connection on which the source names each key that changes, in
// whichever database. It reads RESP3 itself because go-redis holds a whole message in
// memory, and one script can put millions of names in one.
type tracker struct {
	conn    net.Conn
	in      *bufio.Reader
	changes *changes
	scope   Scope
	// replicated is set for a Hashkeep source, whose node may lag behind its cluster.
	replicated bool

	asking sync.Mutex
	pongs  chan struct{}
}

// replyError is an error that the source answered, in a form that remote.Code reads.
type replyError string

func (e replyError) Error() string { return string(e) }
func (replyError) RedisError()     {}

var errProtocol = errors.New("the reply is not RESP3")

// track reports to changes until ctx ends. If it cannot go on, it calls fail.
func track(ctx context.Context, srv *server, scope Scope, changes *changes, fail func(error)) (*tracker, error) {
	source, info := srv.Target, srv.info
	explain := func(err error) error {
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return fmt.Errorf("%s was silent for %v: %w", source.Addr, silence, os.ErrDeadlineExceeded)
		}
		return fmt.Errorf("lost the connection on which %s tells of changes: %w", source.Addr, err)
	}
	dialer := &net.Dialer{Timeout: silence}
	dial := dialer.DialContext
	if source.TLS != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: source.TLS}).DialContext
	}
	conn, err := dial(ctx, "tcp", source.Addr)
	if err != nil {
		return nil, explain(err)
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	t := &tracker{conn: conn, changes: changes, scope: scope, replicated: info["raft_id"] != "", pongs: make(chan struct{}, 1)}
	t.in = bufio.NewReader(impatient{conn})
	if err := t.greet(source, info["run_id"]); err != nil {
		return nil, fmt.Errorf("cannot follow %s: %w", source.Addr, err)
	}
	go func() { fail(explain(t.listen())) }()
	go func() {
		for sleep(ctx, heartbeat) == nil {
			if err := t.ping(ctx); err != nil {
				fail(explain(err))
			}
		}
	}()
	return t, nil
}

func (t *tracker) greet(source remote.Target, runID string) error {
	hello := []string{"HELLO", "3"}
	if source.Password != "" {
		hello = append(hello, "AUTH", cmp.Or(source.Username, "default"), source.Password)
	}
	if _, err := t.ask(hello...); err != nil {
		if code := remote.Code(err); code == "ERR" || code == "NOPROTO" {
			// Not the reply itself, which may quote the password.
			return errors.New("it refuses HELLO 3, so it is not Redis 6 or later; stop its writers and import without --follow")
		}
		return err
	}
	if info, err := t.ask("INFO", "server"); err != nil {
		return err
	} else if !strings.Contains(info, runID) {
		return errors.New("two connections reached different servers; name one server, and not a load balancer")
	}
	// Redis bounds the output of subscribers only, so this protects its memory if this
	// process stalls. A Redis user without that permission can follow all the same.
	if _, err := t.ask("SUBSCRIBE", channel); err != nil && (t.replicated || remote.Code(err) == "") {
		return fmt.Errorf("SUBSCRIBE %s: %w", channel, err)
	}
	tracking := []string{"CLIENT", "TRACKING", "ON", "BCAST"}
	if prefix := t.scope.prefix(); prefix != "" {
		tracking = append(tracking, "PREFIX", prefix)
	}
	if _, err := t.ask(tracking...); err != nil {
		return fmt.Errorf("CLIENT TRACKING: %w", err)
	}
	return nil
}

// barrier returns once changes has every write that the source had made when it was called.
func (t *tracker) barrier(ctx context.Context) error {
	if t.replicated {
		// The node catches up, and sends what it owes ahead of the confirmations.
		if err := errors.Join(t.send("SUBSCRIBE", channel), t.send("UNSUBSCRIBE", channel)); err != nil {
			return err
		}
	}
	// Redis sends names at the end of a turn of its loop, behind a PONG of the same turn.
	if err := t.ping(ctx); err != nil {
		return err
	}
	return t.ping(ctx)
}

func (t *tracker) ping(ctx context.Context) error {
	t.asking.Lock()
	defer t.asking.Unlock()
	if err := t.send("PING"); err != nil {
		return err
	}
	select {
	case <-t.pongs:
		return nil
	case <-ctx.Done(): // which the source's silence brings about
		return ctx.Err()
	}
}

func (t *tracker) send(args ...string) error {
	if err := t.conn.SetWriteDeadline(time.Now().Add(silence)); err != nil {
		return err
	}
	_, err := t.conn.Write(appendCommand(nil, args))
	return err
}

// ask is for the time before listen. It returns the reply, if that is a string.
func (t *tracker) ask(args ...string) (string, error) {
	if err := t.send(args...); err != nil {
		return "", err
	}
	return t.value(0)
}

func (t *tracker) listen() error {
	for {
		kind, rest, err := t.header()
		switch {
		case err != nil:
			return err
		case kind == '>':
			if err := t.push(rest); err != nil {
				return err
			}
		case kind == '+' && len(t.pongs) == 0:
			t.pongs <- struct{}{}
		default:
			return errProtocol
		}
	}
}

func (t *tracker) push(length string) error {
	n, err := strconv.Atoi(length)
	if err != nil || n < 1 {
		return errProtocol
	}
	topic, err := t.value(0)
	if err != nil {
		return err
	}
	if topic != "invalidate" || n != 2 {
		return t.skip(n-1, 0)
	}
	kind, length, err := t.header()
	if err != nil {
		return err
	}
	if kind == '_' || length == "-1" {
		t.changes.loseTrack("a database was flushed or replaced")
		return nil
	}
	if n, err = strconv.Atoi(length); err != nil || kind != '*' {
		return errProtocol
	}
	for range n {
		name, err := t.value(0)
		if err != nil {
			return err
		}
		if t.scope.matches(name) {
			t.changes.add(name)
		}
	}
	return nil
}

// header reads a value's first line.
func (t *tracker) header() (kind byte, rest string, err error) {
	line, err := t.in.ReadSlice('\n')
	if err != nil {
		return 0, "", err
	}
	kind, rest = line[0], strings.TrimSpace(string(line[1:]))
	if kind == '-' {
		return 0, "", replyError(rest)
	}
	return kind, rest, nil
}

// value reads one value, and returns it unless it is an aggregate.
func (t *tracker) value(depth int) (string, error) {
	kind, rest, err := t.header()
	if err != nil || strings.IndexByte("+:_#,(", kind) >= 0 {
		return rest, err
	}
	n, err := strconv.Atoi(rest)
	if err != nil || n < 0 || depth > maxDepth {
		return "", errProtocol
	}
	switch kind {
	case '*', '~', '>':
		return "", t.skip(n, depth+1)
	case '%':
		return "", t.skip(2*n, depth+1)
	case '$', '=':
		// Of a longer name, this much is enough to make changes lose track.
		text := make([]byte, min(n, changeBytes))
		if _, err := io.ReadFull(t.in, text); err != nil {
			return "", err
		}
		_, err := t.in.Discard(n - len(text) + len("\r\n"))
		return string(text), err
	}
	return "", errProtocol
}

func (t *tracker) skip(values, depth int) error {
	for range values {
		if _, err := t.value(depth); err != nil {
			return err
		}
	}
	return nil
}

// impatient fails a read that meets only silence.
type impatient struct{ conn net.Conn }

func (r impatient) Read(p []byte) (int, error) {
	if err := r.conn.SetReadDeadline(time.Now().Add(silence)); err != nil {
		return 0, err
	}
	return r.conn.Read(p)
}
