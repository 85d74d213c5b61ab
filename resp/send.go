package resp

import (
	"fmt"
	"time"
)

const (
	sendBytes = 64 << 10 // replies are sent early once there are so many
	// A client that has not read for so long is taken to be still writing its pipeline.
	readerPatience            = time.Second
	unauthenticatedReplyBytes = 1 << 20
)

func (c *conn) replyLimit() int {
	if !c.authed() {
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
	c.push()
	c.write()
	if !c.awaitReader(func() bool { return !c.closing.Load() }) && !c.closing.Load() {
		c.fail(c.replyLimitError())
		c.write()
	}
}

// awaitReader paces the client while open is true, and reports whether what
// waits for it is within the limit.
func (c *conn) awaitReader(open func() bool) bool {
	if c.sock.Pending() == 0 {
		return true
	}
	limit := c.replyLimit()
	c.trimReplies()
	c.account.Pace(false, open)
	c.sock.AwaitDrain(limit/4, readerPatience, open)
	return c.sock.Pending() <= limit
}

func (c *conn) write() {
	c.dropMuted()
	c.transmit()
}

func (c *conn) transmit() {
	if len(c.out.Buf) > 0 && !c.torn {
		if _, err := c.stream.Write(c.out.Buf); err != nil {
			c.closing.Store(true)
		}
	}
	c.out.Buf, c.kept = c.out.Buf[:0], 0
	c.account.EndLarge()
}
