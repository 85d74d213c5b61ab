package resp

import (
	"container/list"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/resp/internal/guard"
	"hashkeep/resp/internal/socket"
	"hashkeep/resp/internal/wire"
)

const (
	sendBytes = 64 << 10 // replies are sent early once there are so many
	// A client that has not read for so long is taken to be still writing its pipeline.
	readerPatience            = time.Second
	unauthenticatedReplyBytes = 1 << 20
	keepBytes                 = 256 << 10 // larger buffers are not reused
	keepSlots                 = 4 << 10
)

// session is the state that RESET clears.
type session struct {
	db         byte
	dbInDoubt  bool // a SELECT was refused; see refusal.go
	resp3      bool
	authed     bool
	localReads bool
	tx         *transaction // nil outside MULTI
	watches    *watchSet    // nil if no key is watched
	cache      cacheState
	backup     *backupStream
}

// workspace holds the buffers of a connection that has a request to deal
// with. An idle connection has none.
type workspace struct {
	parser guard.Parser
	out    wire.Writer
	batch  pendingBatch
	shard  *shard // the pool keeps a workspace near one processor, and so its counters

	lastName  []byte // pipelines repeat their commands
	lastEntry *entry
}

// conn is one client. All but the last group of fields are its goroutine's.
type conn struct {
	*workspace
	session
	stream      net.Conn
	limits      guard.Limits
	seenIndex   uint64 // local reads wait for it, so that the client sees its own writes
	refusal     string // the error for the rest of what has arrived; see refusal.go
	current     *entry // the last command
	active      time.Duration
	buildsLarge bool          // it has the turn that clientMemory.beginLarge gives
	stranger    *list.Element // its place in Server.strangers, if it is one

	srv      *Server
	id       uint64
	sock     *socket.Conn
	opened   time.Duration
	closing  atomic.Bool            // no further request is taken
	farewell atomic.Pointer[string] // the error that dismiss was given
	closed   chan struct{}          // nil unless it began as a stranger
	mu       sync.Mutex
	profile  profile // guarded by mu
}

func newConn(s *Server, id uint64, sock *socket.Conn) *conn {
	c := &conn{srv: s, id: id, sock: sock, opened: s.now()}
	c.active = c.opened
	c.resetSession()
	c.publish()
	return c
}

func (c *conn) resetSession() {
	c.stopTracking()
	c.endBackup()
	c.session = session{localReads: c.srv.cfg.LocalReads}
	c.setAuthed(c.srv.cfg.Password == "")
}

func (c *conn) setAuthed(authed bool) {
	cfg := &c.srv.cfg
	c.authed = authed
	c.limits = guard.Limits{Bytes: cfg.MaxRequestBytes, Args: cfg.MaxRequestArgs, Inline: cfg.MaxInlineBytes}
	if !authed {
		c.limits.Bytes, c.limits.Unauthenticated = cfg.MaxInlineBytes, true
	} else {
		c.srv.recognize(c)
	}
}

// kill closes c once its batch in flight is answered. It is safe anywhere.
func (c *conn) kill() {
	c.closing.Store(true)
	c.sock.Interrupt()
}

// dismiss is kill without patience: replies that still wait are given up. If
// there are none, the client gets message as an error.
func (c *conn) dismiss(message string) {
	c.farewell.CompareAndSwap(nil, &message)
	c.closing.Store(true)
	c.sock.Abandon()
}

func (c *conn) serve() {
	defer c.close()
	defer func() {
		if fault := recover(); fault != nil {
			c.srv.cfg.Logger.Error("closing a connection after a panic", "panic", fault, "stack", string(debug.Stack()))
		}
	}()
	var err error
	if c.stream, err = c.srv.handshake(c.sock); err != nil {
		c.srv.cfg.Logger.Debug("TLS handshake failed", "client", c.sock.RemoteAddr(), "err", err)
		return
	}
	if c.authed {
		c.srv.recognize(c)
	}
	c.sock.Poll(c.round)
}

func (c *conn) close() {
	c.closing.Store(true)
	c.stopTracking()
	c.endBackup()
	c.endLargeReply()
	c.session, c.workspace = session{}, nil
	c.publish()
	if message := c.farewell.Load(); message != nil && c.stream != nil {
		_, _ = c.stream.Write([]byte("-" + *message + "\r\n"))
	}
	if secure, ok := c.stream.(*tls.Conn); ok {
		_ = secure.CloseWrite()
	}
	_ = c.sock.Close()
	c.srv.forget(c)
}

// round serves all that has arrived, and reports whether to go on.
func (c *conn) round() bool {
	if c.workspace == nil {
		c.workspace = c.srv.spaces.Get().(*workspace)
		c.out.RESP3 = c.resp3
	}
	draining := c.srv.draining.Load()
	c.pushInvalidations()
	c.receive()
	c.runBatch(c.parser.Buffered() == 0)
	if c.refusal != "" {
		c.refuseArrived()
	}
	c.publish()
	c.send()

	partial := c.parser.Buffered() > 0
	if c.closing.Load() && partial {
		return false // the workspace is dropped, with the input that it holds
	}
	c.trim()
	if !partial {
		c.srv.spaces.Put(c.workspace)
		c.workspace = nil
	}
	return !c.closing.Load() && (partial || !draining)
}

// receive dispatches requests until no input is waiting, and reports whether
// there was any.
func (c *conn) receive() (received bool) {
	for !c.closing.Load() {
		n, err := c.stream.Read(c.parser.Space())
		c.parser.Filled(n)
		if n > 0 {
			received = true
			c.dispatchBuffered()
		}
		if err != nil {
			if !errors.Is(err, socket.ErrWouldBlock) {
				c.closing.Store(true)
			}
			break
		}
	}
	return received
}

func (c *conn) dispatchBuffered() {
	for !c.closing.Load() {
		args, err := c.parser.Next(&c.limits)
		if err != nil {
			c.fail("ERR " + err.Error())
		}
		if args == nil {
			return
		}
		c.dispatch(args)
		if c.batch.full() {
			c.flush()
		}
		if len(c.out.Buf) >= sendBytes && c.batch.empty() {
			c.send()
		}
	}
}

// fail answers the requests so far, sends one last error, and closes. The
// requests that follow are never run.
func (c *conn) fail(message string) {
	c.flush()
	c.out.Error(message)
	c.srv.stats.countError([]byte(message))
	c.closing.Store(true)
}

func (c *conn) replyLimit() int {
	if !c.authed {
		return min(c.srv.cfg.MaxReplyBytes, unauthenticatedReplyBytes)
	}
	return c.srv.cfg.MaxReplyBytes
}

// replyRoom returns the bytes that further replies may take.
func (c *conn) replyRoom() int {
	return max(c.replyLimit()-c.sock.Pending()-len(c.out.Buf), 1)
}

func (c *conn) replyLimitError() string {
	return fmt.Sprintf("ERR the replies waiting for this client exceed %d bytes (--max-reply-bytes)", c.replyLimit())
}

// send writes the replies so far. A client that reads them slowly is served at
// its own pace; one that does not read is served up to the limit.
func (c *conn) send() {
	c.pushInvalidations()
	c.write()
	if c.sock.Pending() == 0 {
		return
	}
	limit, open := c.replyLimit(), func() bool { return !c.closing.Load() }
	c.trimReplies()
	c.srv.memory.pace(c.sock, false, open)
	c.sock.AwaitDrain(limit/4, readerPatience, open)
	if c.sock.Pending() > limit && !c.closing.Load() {
		c.fail(c.replyLimitError())
		c.write()
	}
}

func (c *conn) write() {
	if len(c.out.Buf) > 0 {
		if _, err := c.stream.Write(c.out.Buf); err != nil {
			c.closing.Store(true)
		}
		c.out.Buf = c.out.Buf[:0]
	}
	c.endLargeReply()
}

func (c *conn) endLargeReply() {
	if c.buildsLarge {
		c.buildsLarge = false
		c.srv.memory.endLarge()
	}
}

// trim gives up what a large request or reply left behind.
func (w *workspace) trim() {
	w.parser.Trim()
	w.trimReplies()
	dropLarge(&w.batch.ops)
	dropLarge(&w.batch.local)
	if cap(w.batch.slots) > keepSlots {
		w.batch.slots = nil
	}
}

// trimReplies keeps a connection that waits from holding copies of what it has written.
func (w *workspace) trimReplies() {
	dropLarge(&w.out.Buf)
	dropLarge(&w.batch.scratch)
}

func dropLarge(buf *[]byte) {
	if cap(*buf) > keepBytes {
		*buf = nil
	}
}
