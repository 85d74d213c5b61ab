package resp

import (
	"container/list"
	"crypto/tls"
	"errors"
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/resp/internal/budget"
	"hashkeep/resp/internal/guard"
	"hashkeep/resp/internal/pubsub"
	"hashkeep/resp/internal/socket"
)

// session is the state that RESET clears.
type session struct {
	login
	db         byte
	dbInDoubt  bool // a SELECT was refused; see refusal.go
	resp3      bool
	localReads bool
	replies    replyMode
	tx         *transaction // nil outside MULTI
	watches    *watchSet    // nil if no key is watched
	cache      clientCache
	backup     *backupStream
}

// conn is one client. All but the last group of fields are its goroutine's.
type conn struct {
	*workspace
	session
	stream      net.Conn
	in          reader
	seenIndex   uint64 // local reads wait for it, so that the client sees its own writes
	refusal     string // the error for the rest of what has arrived; see refusal.go
	current     *entry // the last command
	active      time.Duration
	unconfirmed bool          // its last write ended in -TIMEOUT
	leaving     bool          // it closes after the refusal; see stranded.go
	kept        int           // the bytes of out that are sent even if replies are off
	torn        bool          // a message was sent only in part, so nothing may follow
	blocked     *blockedPop   // nil unless it waits for a blocking command
	stranger    *list.Element // its place in Server.strangers, if it is one

	srv        *Server
	id         uint64
	sock       *socket.Conn
	subscriber pubsub.Subscriber
	account    budget.Account
	opened     time.Duration
	closing    atomic.Bool            // no further request is taken
	farewell   atomic.Pointer[string] // the error that dismiss was given
	closed     chan struct{}          // nil unless it began as a stranger
	mu         sync.Mutex
	profile    profile // guarded by mu
}

func newConn(s *Server, id uint64, sock *socket.Conn) *conn {
	c := &conn{srv: s, id: id, sock: sock, opened: s.now()}
	c.active = c.opened
	c.subscriber.ID, c.subscriber.Wake, c.subscriber.Drop = id, sock.Interrupt, c.dropSubscriber
	c.account.Budget, c.account.Sock, c.account.Drop = s.memory, sock, c.evict
	c.resetSession()
	c.publish()
	return c
}

func (c *conn) resetSession() {
	c.srv.hub.Clear(&c.subscriber)
	c.cache.stop()
	c.endBackup()
	c.session = session{localReads: c.srv.cfg.LocalReads}
	c.logIn(c.srv.anonymous())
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

func (c *conn) evict(holding string, bytes int) {
	c.dismiss("ERR clients hold too much of this node's memory, and this one held most (--max-client-memory)")
	c.srv.cfg.Logger.Warn("dropped a client to stay within --max-client-memory", "client", c.sock.RemoteAddr().String(),
		"name", c.profiled().name, "holding", holding, "bytes", bytes)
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
	if c.authed() {
		c.srv.recognize(c)
	}
	c.in.stream = c.stream
	c.sock.Poll(c.round)
}

func (c *conn) close() {
	c.closing.Store(true)
	c.srv.hub.Leave(&c.subscriber)
	c.endBlock()
	c.cache.stop()
	c.endBackup()
	c.account.EndLarge()
	c.session, c.workspace, c.in.parser = session{}, nil, nil
	c.publish()
	if message := c.farewell.Load(); message != nil && c.stream != nil && !c.torn {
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
		c.in.parser, c.out.RESP3 = &c.parser, c.resp3
	}
	draining := c.srv.draining.Load()
	if c.followUsers() {
		c.push()
	}
	c.receive()
	c.runBatch(!c.in.partial())
	if c.refusal != "" {
		c.refuseArrived()
	}
	if c.leaving || c.subscriber.Subscribed() && c.blocked == nil && c.mustStopListening() {
		c.push()
		c.closing.Store(true)
	}
	c.publish()
	c.send()

	partial := c.in.partial()
	if c.closing.Load() && partial {
		return false // the workspace is dropped, with the input that it holds
	}
	c.trim()
	if !partial {
		c.srv.spaces.Put(c.workspace)
		c.workspace, c.in.parser = nil, nil
	}
	return !c.closing.Load() && (partial || !draining)
}

// receive dispatches requests until no input is waiting, and reports whether
// there was any.
func (c *conn) receive() bool {
	before := c.in.total
	for c.resume() && !c.closing.Load() {
		args, err := c.in.next()
		if err != nil {
			c.endInput(err)
			break
		}
		if !c.followUsers() {
			break
		}
		c.dispatch(args)
		if c.batch.full() {
			c.flush()
		}
		if len(c.out.Buf) >= sendBytes && c.batch.empty() {
			c.send()
		}
	}
	return c.in.total != before
}

func (c *conn) endInput(err error) {
	if errors.Is(err, socket.ErrWouldBlock) {
		return
	}
	if fault, ok := errors.AsType[guard.Error](err); ok {
		c.fail("ERR " + fault.Error())
	}
	c.closing.Store(true)
}

// fail answers the requests so far, sends one last error, and closes. The
// requests that follow are never run.
func (c *conn) fail(message string) {
	c.flush()
	c.out.Error(message)
	c.shard.CountError([]byte(message))
	c.closing.Store(true)
}
