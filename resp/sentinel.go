package resp

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"hashkeep/internal/acl"
	"hashkeep/internal/admin"
)

// The Sentinel port is a second Server with a table of its own, which tells
// clients the one node to connect to. Its answers are linearizable reads, so all
// nodes give the same. A node that cannot be sure hangs up, since an error
// would keep some clients from asking the next one. Others ask only the first
// port whose handshake succeeds, so it hangs up on a handshake too.

const (
	announcePause = 50 * time.Millisecond
	consultPause  = 10 * time.Millisecond
	// If phpredis finds its connection closed before it begins to read, it
	// reconnects, and waits a minute for the reply to a question it has not repeated.
	hangUpPause = 100 * time.Millisecond
	// heldTimeouts is for how many request timeouts a question waits for the named
	// node to answer or be replaced. That may take an election and two surveys.
	heldTimeouts = 3
)

// Guide is what the Sentinel port and the cluster port need of the cluster, beside a Node.
type Guide interface {
	// Directory returns the directory as far as the node has applied the log.
	Directory() admin.Directory
	// Unreached returns the members that did not answer when the node last asked.
	Unreached() []string
}

// SentinelConfig configures a Sentinel port.
type SentinelConfig struct {
	Name           string // by which clients ask for the cluster
	Guide          Guide
	RequestTimeout time.Duration // the node's
}

// sentinel is what a Server has beyond the usual if it serves the Sentinel port.
type sentinel struct {
	SentinelConfig
	srv     *Server
	witness Witness // nil if the guide is none
	lookout lookout

	mu        sync.Mutex
	announced string // the address that subscribers know of
}

// Sentinel returns the server of the node's Sentinel port, which has the limits
// and the TLS of s. From then on, s sends its clients away while the node is
// cut off. Call it once, before Serve.
func (s *Server) Sentinel(cfg SentinelConfig) *Server {
	open := s.cfg
	// Anyone may ask, so all have a newcomer's limits.
	open.MaxRequestBytes, open.MaxReplyBytes = open.MaxInlineBytes, min(open.MaxReplyBytes, unauthenticatedReplyBytes)
	open.Users, open.LocalReads, open.SlowlogThreshold = acl.WithPasswords(), false, -1

	port := newServer(open, s.node, s.store, sentinelTable(s.table))
	port.main, port.sentinel = s, &sentinel{SentinelConfig: cfg, srv: port}
	port.sentinel.witness, _ = cfg.Guide.(Witness)
	s.watchQuorum(cfg.RequestTimeout)
	port.quorum = s.quorum
	return port
}

// sentinelTable borrows from the client port's table the commands that show no data and no other client.
func sentinelTable(main *table) *table {
	declared := sentinelCommands()
	for _, name := range []string{
		"ping", "echo", "auth", "hello", "reset", "quit", "unsubscribe", "punsubscribe",
		"client", "client|id", "client|setname", "client|getname", "client|setinfo", "client|info", "client|tracking",
		"command", "command|count", "command|info", "command|docs", "command|list",
	} {
		e := *main.byName[name]
		e.subs = nil
		if name == "ping" || name == "auth" || name == "hello" {
			e.run, e.mode = withQuorum(e.run), barrier
		}
		declared = append(declared, e)
	}
	t := tableOf(declared)
	t.unknown = func(args [][]byte) string {
		if e := main.find(args[0]); e != nil && slices.Contains(main.top, e) {
			return "ERR unknown command '" + e.Name + "' on the Sentinel port, which is read-only and only says where to connect; " +
				"send it to the address that SENTINEL MASTERS shows"
		}
		return unknownCommand(args)
	}
	return t
}

// hangUp closes the connection without a reply.
func hangUp(c *conn) {
	if !c.gone() {
		time.Sleep(hangUpPause)
	}
	c.closing.Store(true)
}

// withQuorum makes a handler fail whenever a question would.
func withQuorum(run func(*conn, [][]byte)) func(*conn, [][]byte) {
	return func(c *conn, args [][]byte) {
		if confirmQuorum(c) {
			run(c, args)
		}
	}
}

// watch tells the subscribers of each change, until stop is closed.
func (p *sentinel) watch(stop <-chan struct{}) {
	ticker := time.NewTicker(announcePause)
	defer ticker.Stop()
	for {
		select {
		case <-stop:
			return
		case <-ticker.C:
		}
		p.mu.Lock()
		changed := p.Guide.Directory().Addr() != p.announced
		p.mu.Unlock()
		// A node that is catching up would otherwise announce changes that are long undone.
		if changed && p.srv.node.Sync() == nil {
			p.announce()
		}
	}
}

// announce returns the directory, once the subscribers have been told whom it names.
func (p *sentinel) announce() admin.Directory {
	p.mu.Lock()
	defer p.mu.Unlock()
	d := p.Guide.Directory()
	if old, next := p.announced, d.Addr(); old != "" && next != "" && old != next {
		hub := p.srv.hub
		// The patterns of node-redis match only the first.
		hub.Published([]byte("+sdown"), []byte("master "+p.Name+" "+spaced(old)), false, 0, 0)
		hub.Published([]byte("+switch-master"), []byte(p.Name+" "+spaced(old)+" "+spaced(next)), false, 0, 0)
		hub.EndEntry()
		hub.Flush()
	}
	p.announced = d.Addr()
	return d
}

// hostPort splits an address that a node has advertised, and so has checked.
func hostPort(addr string) []string {
	host, port, _ := net.SplitHostPort(addr)
	return []string{host, port}
}

func spaced(addr string) string { return strings.Join(hostPort(addr), " ") }

// confirmQuorum reports whether the node holds every acknowledged write. If not,
// it closes the connection without a reply. It outlasts an election.
func confirmQuorum(c *conn) bool {
	s := c.srv
	for status := s.node.Status(); status.Leader == ""; status = s.node.Status() {
		if status.Loading || s.quorum.cutOff() || s.draining.Load() || c.gone() {
			hangUp(c)
			return false
		}
		time.Sleep(consultPause)
	}
	if err := s.node.Sync(); err != nil {
		s.quorum.failed(err)
		hangUp(c)
		return false
	}
	return true
}

// consult returns the directory of this moment, once the node that it names is
// known to be alive. Otherwise it has answered with an error, or hung up.
func consult(c *conn) (d admin.Directory, ok bool) {
	s, began := c.srv, time.Now()
	for confirmQuorum(c) {
		if level := s.store.Level(); level < admin.DirectoryLevel {
			c.out.Error(levelError("sentinel", admin.DirectoryLevel, level))
			break
		}
		if d = s.sentinel.announce(); d.Named != "" {
			if s.sentinel.lookout.seenSince(s.sentinel.witness, d.Named, began, consultPause) {
				return d, true
			}
			if s.draining.Load() || time.Since(began) >= max(heldTimeouts*s.sentinel.RequestTimeout, time.Second) {
				hangUp(c)
				break
			}
			continue
		}
		// The leader of a new cluster is about to name one.
		if time.Since(began) >= s.sentinel.RequestTimeout {
			c.out.Error(fmt.Sprintf("ERR the leader has named no node within %v; 'hashkeep status' shows which are fit to serve", s.sentinel.RequestTimeout))
			break
		}
		time.Sleep(announcePause)
	}
	return d, false
}
