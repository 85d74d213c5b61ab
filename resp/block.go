package resp

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/pipeline"
	"hashkeep/resp/internal/waiting"
)

// maxBlockingKeys bounds the time for which one command holds up the waiting
// room, and with it the state machine.
const maxBlockingKeys = 16 << 10

// The reasons for which a wait ends with nothing popped. The text is the reply.
var (
	errTimedOut  = errors.New("a null")
	errUnblocked = errors.New("UNBLOCKED client unblocked via CLIENT UNBLOCK")
	errWrongType = errors.New("WRONGTYPE Operation against a key holding the wrong kind of value")
	errStopping  = errors.New("CLUSTERDOWN this node is stopping; the wait has ended and nothing was popped")
	errBacklog   = errors.New("ERR the requests behind a blocked command take more than --max-request-bytes; nothing was popped")
)

// blockedPop is the blocking command that a connection waits for. Meanwhile
// the connection is idle: it holds no batch, and only stores what else arrives.
type blockedPop struct {
	*waiting.Waiter
	entry   *entry
	began   time.Duration
	timeout int64       // in milliseconds, or 0
	timer   *time.Timer // nil without a timeout
	caching bool        // the client's cache wants what it reads
}

func (b *blockedPop) heldBytes() int {
	if b == nil {
		return 0
	}
	return b.Bytes()
}

// block begins a blocking command outside MULTI, while no batch is open.
func (c *conn) block(e *entry, args [][]byte) {
	s, b := c.srv, &blockedPop{entry: e, began: c.srv.now()}
	c.pipe.Active = b.began
	var failure []byte
	onStreams := e.Flags&command.AwaitsStream != 0
	if !onStreams {
		b.timeout, failure = s.store.CheckBlocking(&e.Spec, args, s.cfg.Clock.Now().UnixMilli())
	}
	keys := pipeline.AppendKeys(nil, &e.Spec, args)
	if failure == nil && len(keys) > maxBlockingKeys {
		failure = fmt.Appendf(nil, "-ERR a blocking command waits for at most %d keys\r\n", maxBlockingKeys)
	}
	if failure != nil {
		mark := len(c.out.Buf)
		c.out.Raw(failure)
		c.pipe.Ran(e.command(), mark, 0)
		return
	}
	if c.mustStopListening() {
		c.pipe.Reject(e.command(), c.beginRefusal(batch.ErrNoQuorum))
		return
	}
	req := waiting.Request{Client: c.id, Spec: &e.Spec, DB: c.pipe.DB, Sources: keys, Gone: c.gone, Wake: c.sock.Interrupt}
	if onStreams {
		c.blockOnStreams(b, args, req)
		return
	}
	op := batch.Op{DB: c.pipe.DB, RESP3: c.resp3, Args: args}
	if req.Op = op.Append(nil); e.LastKey > e.FirstKey { // a source and a destination
		req.Sources, req.Targets = keys[:1], keys[1:]
	}
	s.node.CatchUp(c.seenIndex) // so that it finds what this client has pushed
	w := s.room.Join(req)
	b.Waiter, c.blocked = w, b
	if !s.room.Claim(w) {
		c.updateProfile()
		c.send()
		c.confirmWait(w)
	}
	c.startTimer()
}

func (c *conn) startTimer() {
	if s, b, w := c.srv, c.blocked, c.blocked.Waiter; b.timeout > 0 && !w.Ended() {
		left := time.Duration(min(b.timeout, math.MaxInt64/int64(time.Millisecond)))*time.Millisecond - (s.now() - b.began)
		b.timer = time.AfterFunc(left, func() { s.room.End(w, errTimedOut) })
	}
}

// confirmWait makes sure that a command has nothing to take, and parks it. The
// local store may have lagged, and a null must be as true as any other reply.
func (c *conn) confirmWait(w *waiting.Waiter) {
	s := c.srv
	err := s.node.Sync()
	switch {
	case err != nil:
	case s.firstAvailable(w) < 0:
		err = errWrongType
	case c.gone():
		err = waiting.ErrGone
	case s.room.Claim(w):
		return
	}
	if err != nil {
		s.room.End(w, err)
	} else {
		s.room.Park(w)
	}
}

// firstAvailable returns what is available at the first of w's sources that exists, or 0.
func (s *backend) firstAvailable(w *waiting.Waiter) int {
	now := s.cfg.Clock.Now().UnixMilli()
	for _, key := range w.Sources {
		if count, _ := s.store.Stock(w.Spec, w.DB, []byte(key), now); count != 0 {
			return count
		}
	}
	return 0
}

// resume answers the blocking command, if there is one and it has ended. It
// reports whether the connection can take requests.
func (c *conn) resume() bool {
	b := c.blocked
	if b == nil {
		return true
	}
	if !b.Ended() {
		reason := c.reasonToLeave()
		if reason == nil {
			return false
		}
		c.srv.room.End(b.Waiter, reason)
		if errors.Is(reason, batch.ErrNoQuorum) && !b.Ended() {
			return false // Its pop is in doubt, perhaps for long. Meanwhile pushes go out.
		}
		<-b.Done()
	}
	if c.endBlock(); !errors.Is(b.Outcome().Err, waiting.ErrReady) {
		c.answerBlocked(b)
	} else if !c.readAgain(b) {
		return c.resume()
	}
	c.advanceSkip()
	return true
}

// reasonToLeave stores the input that has arrived, and returns why the wait cannot go on, or nil.
func (c *conn) reasonToLeave() error {
	limit := c.srv.cfg.MaxRequestBytes
	switch ended, moved := c.in.hold(limit), c.port.redirectBlocked(c.blocked.Sources[0]); {
	case moved != nil:
		return moved
	case c.srv.draining.Load():
		return errStopping
	case ended || c.closing.Load():
		return waiting.ErrGone
	case c.in.parser.Buffered() > limit:
		return errBacklog
	case c.mustStopListening():
		return batch.ErrNoQuorum
	}
	return nil
}

// endBlock takes the connection out of the waiting room.
func (c *conn) endBlock() {
	if b := c.blocked; b != nil {
		if c.blocked = nil; b.timer != nil {
			b.timer.Stop()
		}
		c.srv.room.End(b.Waiter, waiting.ErrGone)
	}
}

func (c *conn) answerBlocked(b *blockedPop) {
	o, mark := b.Outcome(), len(c.out.Buf)
	c.pipe.Active, c.seenIndex = c.srv.now(), max(c.seenIndex, o.Index)
	switch {
	case o.Err == nil:
		c.out.Raw(o.Reply)
		if c.cache.on() {
			c.srv.node.CatchUp(o.Index) // as for any write
		}
	case errors.Is(o.Err, errTimedOut):
		c.out.NullArray()
	case errors.Is(o.Err, waiting.ErrGone):
		c.closing.Store(true)
	case errors.Is(o.Err, errBacklog):
		c.out.Error(o.Err.Error())
		c.closing.Store(true)
	case errors.Is(o.Err, errStopping):
		c.refusal = o.Err.Error()
		c.out.Error(c.refusal)
	case slices.Contains([]error{errUnblocked, errWrongType}, o.Err), errors.As(o.Err, new(movedError)):
		c.out.Error(o.Err.Error())
	default:
		c.pipe.Reject(b.entry.command(), c.beginRefusal(o.Err))
		return
	}
	c.pipe.Ran(b.entry.command(), mark, o.Took)
	if c.srv.slowlog.Wants(o.Took) {
		c.srv.slowlog.AddBatch(c.slow(o.Took), b.Op)
	}
}
