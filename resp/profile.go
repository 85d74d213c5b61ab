package resp

import (
	"fmt"
	"time"

	"hashkeep/resp/internal/pubsub"
	"hashkeep/resp/internal/stats"
)

// profile is what other connections may see of this one. Its owner reads it
// without the lock.
type profile struct {
	name, libName, libVersion, user string

	db                          byte
	resp3, localReads, tracking bool
	broadcast, brokenRedirect   bool
	redirect                    int64
	channels, patterns, shards  int
	queued                      int // -1 outside MULTI
	watched, queuedBytes        int
	input, inputFree            int // of a partial request's buffer
	last                        *entry
	active                      time.Duration
}

func (p profile) subscribed() bool { return p.channels+p.patterns+p.shards > 0 }

func (p profile) clientType() string {
	if p.subscribed() {
		return "pubsub"
	}
	return "normal"
}

func (c *conn) publish() {
	if c.current != nil && (c.current.mode != data || c.tx != nil) {
		c.active = c.srv.now() // a batch reads the clock itself
	}
	c.mu.Lock()
	p := &c.profile
	p.db, p.resp3, p.localReads, p.tracking = c.db, c.resp3, c.localReads, c.cache.on()
	p.broadcast, p.brokenRedirect, p.redirect = c.cache.broadcast, c.cache.broken, c.cache.redirectID()
	s := &c.subscriber
	p.channels, p.patterns, p.shards = s.Len(pubsub.Channel), s.Len(pubsub.Pattern), s.Len(pubsub.Shard)
	p.queued, p.queuedBytes, p.watched, p.active = -1, 0, 0, c.active
	if c.tx != nil {
		p.queued, p.queuedBytes = c.tx.size()
	}
	p.input, p.inputFree = c.in.held()
	held := p.input + p.inputFree + p.queuedBytes + s.Bytes() + c.blocked.heldBytes()
	if c.watches != nil {
		p.watched, held = len(c.watches.tokens), held+c.watches.bytes
	}
	c.account.Hold(held)
	if c.current != nil {
		p.last, c.current = c.current, nil
	}
	c.mu.Unlock()
}

// profiled returns what was last published. It is safe anywhere.
func (c *conn) profiled() profile {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.profile
}

func (c *conn) setLabel(label *string, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	*label = value
}

// describe returns the connection's line of CLIENT LIST. It is safe anywhere.
func (c *conn) describe(now time.Duration) string {
	p := c.profiled()
	flags, last := "", "NULL"
	if p.subscribed() {
		flags += "P"
	}
	if p.queued >= 0 {
		flags += "x"
	}
	if c.srv.room.Blocked(c.id) {
		flags += "b"
	}
	if p.tracking {
		flags += "t"
	}
	if p.brokenRedirect {
		flags += "R"
	}
	if p.broadcast {
		flags += "B"
	}
	if p.localReads {
		flags += "r"
	}
	if flags == "" {
		flags = "N"
	}
	if p.last != nil {
		last = p.last.Name
	}
	// Libraries insist on the buffer fields. Arguments lie in the query buffer, and
	// the replies that wait are one list.
	output := c.sock.Pending()
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d multi=%d watch=%d ",
		c.id, c.sock.RemoteAddr(), c.sock.LocalAddr(), c.sock.FD(), p.name, (now-c.opened)/time.Second, (now-p.active)/time.Second,
		flags, p.db, p.channels, p.patterns, p.shards, p.queued, p.watched) +
		fmt.Sprintf("qbuf=%d qbuf-free=%d argv-mem=0 multi-mem=%d obl=0 oll=%d omem=%d tot-mem=%d events=%s ",
			p.input, p.inputFree, p.queuedBytes, min(output, 1), output, p.input+p.inputFree+p.queuedBytes+output, "rw"[:1+min(output, 1)]) +
		fmt.Sprintf("cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
			last, p.user, p.redirect, protocolVersion(p.resp3), p.libName, p.libVersion)
}

// slow describes a command of this connection for the slow log.
func (c *conn) slow(took time.Duration) stats.Slow {
	return stats.Slow{UnixTime: c.srv.cfg.Clock.Now().Unix(), Took: took, Addr: c.sock.RemoteAddr().String(), Name: c.profile.name}
}
