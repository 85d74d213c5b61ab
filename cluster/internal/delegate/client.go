package delegate

import (
	"errors"
	"sync"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

// gonePause is how often a waiting read asks whether its client is still there.
const gonePause = 50 * time.Millisecond

// ErrUnanswered means that the link failed, or that the leader could not run the read now.
var ErrUnanswered = errors.New("the leader did not run the read")

// Client is a follower's end, for one leader. It dials when it is first needed.
type Client struct {
	dial    func() (*transport.Conn, error)
	silence time.Duration
	stop    <-chan struct{}

	dialling notify.Turn // guards link
	link     *link

	mu      sync.Mutex
	lastID  uint64
	pending map[uint64]*call
}

// call is a read that waits for its reply. Until done closes, reply is the receiver's.
type call struct {
	reply    batch.Reply
	answered bool
	done     chan struct{}
}

// NewClient returns a Client whose use ends when stop closes.
func NewClient(dial func() (*transport.Conn, error), silence time.Duration, stop <-chan struct{}) *Client {
	return &Client{dial: dial, silence: silence, stop: stop, dialling: notify.NewTurn(), pending: map[uint64]*call{}}
}

// Read appends the leader's replies to dst. It waits for as long as the leader
// shows that it lives, and the client is there.
func (c *Client) Read(dst []byte, req batch.Request) (batch.Reply, error) {
	l := c.connect()
	if l == nil {
		return batch.Reply{}, ErrUnanswered
	}
	id, read := c.begin()
	defer c.end(id)
	l.send(message{kind: frameAsk, id: id, number: req.MaxReply, body: req.Ops})
	ticker := time.NewTicker(gonePause)
	defer ticker.Stop()
	for {
		select {
		case <-read.done:
			if !read.answered {
				return batch.Reply{}, ErrUnanswered
			}
			if len(dst) > 0 {
				read.reply.RESP = chunked.Append(dst, read.reply.RESP)
			}
			return read.reply, nil
		case <-l.broken:
			return batch.Reply{}, ErrUnanswered
		case <-ticker.C:
			if req.Abandoned() {
				l.send(message{kind: frameCancel, id: id})
				return batch.Reply{}, batch.ErrAbandoned
			}
		}
	}
}

// connect returns a link that is not known to be broken, or nil.
func (c *Client) connect() *link {
	if notify.Closed(c.stop) || !c.dialling.Take(c.silence, c.stop) {
		return nil
	}
	defer c.dialling.End()
	if c.link != nil && !notify.Closed(c.link.broken) {
		return c.link
	}
	conn, err := c.dial()
	if err != nil {
		return nil
	}
	l := newLink(conn, c.silence)
	go l.receive(c.take)
	go func() {
		select {
		case <-c.stop:
			conn.Close()
		case <-l.broken:
		}
	}()
	c.link = l
	return l
}

func (c *Client) begin() (uint64, *call) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastID++
	c.pending[c.lastID] = &call{done: make(chan struct{})}
	return c.lastID, c.pending[c.lastID]
}

func (c *Client) end(id uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.pending, id)
}

func (c *Client) take(m message) {
	c.mu.Lock()
	read := c.pending[m.id]
	c.mu.Unlock()
	if read == nil {
		return
	}
	if m.kind == framePart && read.reply.RESP == nil {
		read.reply.RESP = make([]byte, 0, min(m.number, maxPresized))
	}
	if read.reply.RESP = chunked.Append(read.reply.RESP, m.body); m.kind != framePart {
		c.end(m.id)
		read.reply.Index, read.answered = m.number, m.kind == frameReply
		close(read.done)
	}
}

// maxPresized bounds the memory that is taken on a peer's word.
const maxPresized = 256 << 20
