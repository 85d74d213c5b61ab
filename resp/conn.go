package resp

import (
	"container/list"
	"crypto/tls"
	"errors"
	"runtime/debug"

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
	in      reader
	pipe    pipeline.Pipeline
	current *entry      // the last command
	blocked *blockedPop // nil unless it waits for a blocking command
	backup  backupStream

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
	c.pipe.Session, c.pipe.Buffers, c.workspace, c.in.parser = pipeline.Session{}, nil, nil, nil
	c.updateProfile()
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
		args, err := c.in.next()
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
	c.pipe.Flush(false)
	c.pipe.Reject(pipeline.Command{}, message)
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
	p.active = c.pipe.Active
	p.queued, p.queuedBytes = c.pipe.Tx.Size()
	p.input, p.inputFree = c.in.held()
	watched, watchedBytes := c.pipe.Watched()
	p.watched = watched
	c.account.Hold(p.input + p.inputFree + p.queuedBytes + watchedBytes + s.Bytes() + c.blocked.heldBytes())
	if c.current != nil {
		p.last, c.current = c.current.Name, nil
	}
	c.mu.Unlock()
}
