package resp

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/limits"
	"hashkeep/resp/internal/socket"
	"hashkeep/resp/internal/stats"
)

// handle is the part of a connection that is safe to use from any goroutine.
type handle struct {
	at       *backend
	id       uint64
	sock     *socket.Conn
	opened   time.Duration
	closing  atomic.Bool            // no further request is taken
	farewell atomic.Pointer[string] // the error that dismiss was given
	mu       sync.Mutex
	profile  profile // guarded by mu
}

// profile is what other connections may see of this one. Its owner reads it
// without the lock.
type profile struct {
	name, libName, libVersion, user string

	db                          byte
	resp3, localReads, tracking bool
	commands                    uint64
	monitoring                  bool
	broadcast, brokenRedirect   bool
	redirect                    int64
	channels, patterns, shards  int
	queued                      int // -1 outside MULTI
	watched, queuedBytes        int
	input, inputFree            int    // of a partial request's buffer
	last                        string // the command's name
	active                      time.Duration
}

func (p profile) subscribed() bool { return p.channels+p.patterns+p.shards > 0 }

func (p profile) clientType() string {
	if p.subscribed() {
		return "pubsub"
	}
	return "normal"
}

func protocolVersion(resp3 bool) int64 {
	if resp3 {
		return 3
	}
	return 2
}

// kill closes the connection once its batch in flight is answered.
func (h *handle) kill() {
	h.closing.Store(true)
	h.sock.Interrupt()
}

// dismiss is kill without patience: replies that still wait are given up. If
// there are none, the client gets message as an error.
func (h *handle) dismiss(message string) {
	h.farewell.CompareAndSwap(nil, &message)
	h.closing.Store(true)
	h.sock.Abandon()
}

func (h *handle) evict(holding string, bytes int) {
	h.at.budgets.Stopped(limits.MaxClientMemory)
	h.dismiss("ERR clients hold too much of this node's memory, and this one held most (--max-client-memory)")
	h.at.cfg.Logger.Warn("dropped a client to stay within --max-client-memory", "client", h.sock.RemoteAddr().String(),
		"name", h.profiled().name, "holding", holding, "bytes", bytes)
}

// gone reports whether the client has hung up or was killed.
func (h *handle) gone() bool { return h.closing.Load() || h.sock.HungUp() }

// dropSubscriber closes a connection that does not keep up.
func (h *handle) dropSubscriber() {
	const errTooSlow = "ERR this subscriber does not keep up with its messages (--max-reply-bytes, --max-client-memory)"
	if !h.sock.Lost() {
		h.at.memory.Evicted.Add(1)
		h.at.budgets.Stopped(limits.MaxClientMemory)
		h.dismiss(errTooSlow)
		h.logClosing(errTooSlow)
	}
}

func (h *handle) logClosing(message string) {
	h.at.cfg.Logger.Warn("closed a subscriber", "client", h.sock.RemoteAddr().String(), "name", h.profiled().name, "err", message)
}

// profiled returns what was last put in the profile.
func (h *handle) profiled() profile {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.profile
}

func (h *handle) setLabel(label *string, value string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	*label = value
}

// describe returns the connection's line of CLIENT INFO and ACL LOG. It must gain
// no field, since go-redis fails on one that it does not know.
func (h *handle) describe(now time.Duration) string {
	p := h.profiled()
	flags := ""
	for i, set := range []bool{p.monitoring, p.subscribed(), p.queued >= 0, h.at.room.Blocked(h.id), p.tracking, p.brokenRedirect, p.broadcast, p.localReads} {
		if set {
			flags += "OPxbtRBr"[i : i+1]
		}
	}
	// Libraries insist on the buffer fields. Arguments lie in the query buffer, and
	// the replies that wait are one list.
	output := h.sock.Pending()
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d multi=%d watch=%d ",
		h.id, h.sock.RemoteAddr(), h.sock.LocalAddr(), h.sock.FD(), p.name, (now-h.opened)/time.Second, (now-p.active)/time.Second,
		cmp.Or(flags, "N"), p.db, p.channels, p.patterns, p.shards, p.queued, p.watched) +
		fmt.Sprintf("qbuf=%d qbuf-free=%d argv-mem=0 multi-mem=%d obl=0 oll=%d omem=%d tot-mem=%d events=%s ",
			p.input, p.inputFree, p.queuedBytes, min(output, 1), output, p.input+p.inputFree+p.queuedBytes+output, "rw"[:1+min(output, 1)]) +
		fmt.Sprintf("cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
			cmp.Or(p.last, "NULL"), p.user, p.redirect, protocolVersion(p.resp3), p.libName, p.libVersion)
}

// appendListed appends the connection's line of CLIENT LIST.
func (h *handle) appendListed(lines []byte, now time.Duration) []byte {
	lines = append(lines, h.describe(now)...)
	return fmt.Appendf(lines[:len(lines)-len("\n")], " tot-cmds=%d\n", h.profiled().commands)
}

// slow describes a command of this connection for the slow log.
func (h *handle) slow(took time.Duration) stats.Slow {
	return stats.Slow{UnixTime: h.at.cfg.Clock.Now().Unix(), Took: took, Addr: h.sock.RemoteAddr().String(), Name: h.profiled().name}
}
