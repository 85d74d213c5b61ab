package resp

import (
	"container/list"
	"crypto/tls"
	"errors"
	"runtime/debug"

	"hashkeep/internal/admin"
	"hashkeep/resp/internal/guard"
	"hashkeep/resp/internal/pipeline"
	"hashkeep/resp/internal/pubsub"
	"hashkeep/resp/internal/socket"
)

// conn is one client. Its parts own their state, and know no conn. All but its
// handle and its subscriber is for its own goroutine.
type conn struct {
	pusher
	route
	login
	srv     *Server
	port    *ClusterPort // nil unless it came in by that port
	in      reader
	pipe    pipeline.Pipeline
	current *entry      // the last command
	blocked *blockedPop // nil unless it waits for a blocking command
	backup  backupStream

	commands   uint64 // that were not rejected
	monitoring bool
	executing  bool           // it runs the commands of a transaction
	busiest    *admin.Busiest // on its way from awaitSample to cmdTop

	newcomer *list.Element // its place in Server.newcomers, if it is one
	closed   chan struct{} // nil unless it began as a newcomer
}

func newConn(s *Server, id uint64, sock *socket.Conn) *conn {
	c := &conn{srv: s, route: route{at: &s.backend}}
	c.handle, c.owed = handle{at: &s.backend, id: id, sock: sock, opened: s.now()}, &c.cache
	c.asker = asker{conn: &c.handle, draining: &s.draining}
	c.pipe = pipeline.Pipeline{Config: &s.pipes, Node: &c.route, Client: c, ID: id, Active: c.opened}
	c.subscriber.ID, c.subscriber.Wake, c.subscriber.Drop = id, sock.Interrupt, c.dropSubscriber
	c.account.Budget, c.account.Sock, c.account.Drop = s.memory, sock, c.evict
	c.taker = &c.account
	c.reset()
	c.updateProfile()
	return c
}

// reset clears what RESET does.
func (c *conn) reset() {
	c.srv.hub.Clear(&c.subscriber)
	c.cache.stop()
	c.backup.end()
	c.pipe.Session, c.resp3, c.replies, c.localReads = pipeline.Session{}, false, repliesOn, c.srv.cfg.LocalReads
	c.monitoring = false
	c.logIn(c.srv.anonymous())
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
	c.backup.end()
	c.account.EndLarge()
	c.account.Rest(0)
	c.pipe.Session, c.pipe.Buffers, c.workspace, c.in.parser = pipeline.Session{}, nil, nil, nil
	c.updateProfile()
	if message := c.farewell.Load(); message != nil && c.stream != nil && !c.torn {
		_, _ = c.stream.Write([]byte("-" + *message + "\r\n"))
	}
	if secure, ok := c.stream.(*tls.Conn); ok {
		_ = secure.CloseWrite()
	}
	_ = c.sock.Close()
	c.linger()
	c.srv.forget(c)
}

// round serves all that has arrived, and reports whether to go on.
func (c *conn) round() bool {
	if c.workspace == nil {
		c.workspace = c.srv.spaces.Get().(*workspace)
		c.in.parser, c.pipe.Buffers, c.out.RESP3 = &c.parser, &c.buffers, c.resp3
	}
	draining := c.srv.draining.Load()
	if c.followUsers() {
		c.push()
	}
	c.receive()
	c.pipe.Flush(!c.in.partial())
	if c.refusal != "" {
		c.refuseArrived()
	}
	if c.leaving || c.subscriber.Subscribed() && c.blocked == nil && c.mustStopListening() {
		c.push()
		c.closing.Store(true)
	}
	c.updateProfile()
	c.send()

	partial := c.in.partial()
	if c.closing.Load() && partial {
		return false // the workspace is dropped, with the input that it holds
	}
	c.parser.Trim()
	c.pipe.Trim()
	c.account.Rest(c.intake())
	if !partial {
		c.srv.spaces.Put(c.workspace)
		c.workspace, c.in.parser, c.pipe.Buffers = nil, nil, nil
	}
	return !c.closing.Load() && (partial || !draining)
}

// receive dispatches requests until no input is waiting, and reports whether
// there was any.
func (c *conn) receive() bool {
	before := c.in.total
	for c.resume() && !c.closing.Load() {
		args, err := c.in.next(c.awaitIntake)
		if err != nil {
			c.endInput(err)
			break
		}
		if !c.followUsers() {
			break
		}
		c.dispatch(args)
		if c.pipe.Full() {
			c.pipe.Flush(false)
		}
		if len(c.out.Buf) >= sendBytes && c.pipe.Empty() {
			c.send()
		}
		c.account.Received()
	}
	return c.in.total != before
}

// intake returns the memory that the input takes, once a request has been copied to its batch.
func (c *conn) intake() int {
	const usualBytes = 1 << 20 // less room than this is no sign of a large request
	bytes := 2*c.parser.Buffered() + len(c.pipe.Batch.Ops)
	if free := c.parser.Free(); free > usualBytes {
		bytes += free
	}
	return bytes
}

// awaitIntake comes before each read. While the node has more input than it
// should hold, the rest waits in the network.
func (c *conn) awaitIntake() {
	if !c.account.Receiving(c.intake()) {
		return
	}
	c.pipe.Flush(false)
	c.write()
	c.parser.Trim()
	if c.pipe.Trim(); c.account.Receiving(c.intake()) {
		c.account.AwaitIntake(func() bool { return !c.closing.Load() })
	}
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
	c.pipe.Flush(false)
	c.pipe.Reject(nil, message)
	c.closing.Store(true)
}

// send writes the replies so far. A client that reads them slowly is served at
// its own pace; one that does not read is served up to the limit.
func (c *conn) send() {
	c.push()
	c.write()
	if !c.awaitReader(func() bool { return !c.closing.Load() }) && !c.closing.Load() {
		c.fail(c.replyLimitError())
		c.write()
	}
}

// updateProfile shows the connection's state to others, and counts the memory that it holds.
func (c *conn) updateProfile() {
	if c.current != nil && (c.current.mode != data || c.pipe.Tx != nil) {
		c.pipe.Active = c.srv.now() // a batch reads the clock itself
	}
	c.mu.Lock()
	p := &c.profile
	p.db, p.resp3, p.localReads, p.tracking = c.pipe.DB, c.resp3, c.localReads, c.cache.on()
	p.broadcast, p.brokenRedirect, p.redirect = c.cache.broadcast, c.cache.broken, c.cache.redirectID()
	s := &c.subscriber
	p.channels, p.patterns, p.shards = s.Len(pubsub.Channel), s.Len(pubsub.Pattern), s.Len(pubsub.Shard)
	p.active, p.commands, p.monitoring = c.pipe.Active, c.commands, c.monitoring
	p.queued, p.queuedBytes = c.pipe.Tx.Size()
	p.input, p.inputFree = c.in.held()
	watched, watchedBytes := c.pipe.Watched()
	p.watched = watched
	const itemBytes = 64 // of a queued command or a watched key, beside its text
	c.account.Hold(p.input + p.inputFree + p.queuedBytes + watchedBytes + itemBytes*(max(p.queued, 0)+watched) + s.Bytes() + c.blocked.heldBytes())
	if c.current != nil {
		p.last, c.current = c.current.Name, nil
	}
	c.mu.Unlock()
}
