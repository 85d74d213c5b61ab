package resp

import (
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/internal/command"
	"hashkeep/internal/keyslot"
	"hashkeep/internal/notify"
)

// The cluster port is a second listener of a Server, for clients in cluster mode.
// It shows them one shard, whose master is the node that Sentinel names. Every
// node takes every command all the same, so a client that is out of date loses
// nothing, and only a node that is about to stop answers -MOVED.

const (
	// topologyLevel is the first at which every leader keeps the addresses of these ports.
	topologyLevel = 3
	// topologyHold is how long a question waits for a master that lives. With
	// hangUpPause, it stays within the second for which ioredis waits.
	topologyHold = 750 * time.Millisecond
	// redirectTime outlasts the second that rueidis lets pass before it asks again.
	redirectTime = 1500 * time.Millisecond
	// surveyTime is how long Guide.Unreached may take to tell of a death.
	surveyTime = 2 * time.Second
)

// ClusterPortConfig configures a cluster port.
type ClusterPortConfig struct {
	Addr           string // at which clients reach it
	Guide          Guide
	RequestTimeout time.Duration // the node's
}

// ClusterPort serves clients that speak Redis Cluster's protocol.
type ClusterPort struct {
	cfg     ClusterPortConfig
	srv     *Server
	witness Witness // nil if the guide is none
	lookout lookout

	isMaster atomic.Bool
	retiring atomic.Bool
	heir     atomic.Pointer[string] // where -MOVED sends clients; nil until the node retires

	mu     sync.Mutex
	master string // as last seen
	// former is a look at the master before that, which may have died or only be stopping.
	former *sighting
}

// ClusterPort returns the node's cluster port, whose clients are clients of s.
// From then on, s sends its clients away while the node is cut off. Call it
// once, before Serve.
func (s *Server) ClusterPort(cfg ClusterPortConfig) *ClusterPort {
	s.watchQuorum(cfg.RequestTimeout)
	p := &ClusterPort{cfg: cfg, srv: s}
	p.witness, _ = cfg.Guide.(Witness)
	return p
}

// Serve is Server.Serve for this port. The Server must serve a listener of its
// own too, and its Shutdown ends both.
func (p *ClusterPort) Serve(ln net.Listener) error {
	stop := make(chan struct{})
	defer close(stop)
	go func() {
		for ticks := time.Tick(tickInterval); ; p.review() {
			select {
			case <-stop:
				return
			case <-ticks:
			}
		}
	}()
	return p.srv.accept(ln, p)
}

// Retire sends the port's clients to the master, if that is another node, and
// returns once they have had time to move. Call it between the node's own
// retirement and Shutdown.
func (p *ClusterPort) Retire() {
	p.retiring.Store(true)
	if p.review(); p.heir.Load() != nil {
		time.Sleep(redirectTime)
	}
}

// review returns the shard as far as the node has applied the log, and takes up what has changed.
func (p *ClusterPort) review() shard {
	p.mu.Lock()
	defer p.mu.Unlock()
	d, status := p.cfg.Guide.Directory(), p.srv.node.Status()
	if d.Named != p.master && p.master != "" && p.witness != nil {
		p.former = new(lookout).look(p.witness, p.master, time.Now())
	}
	p.master = d.Named
	p.isMaster.Store(d.Named == status.ID)
	sh := p.shardOf(d, status)
	if p.retiring.Load() {
		p.chooseHeir(sh)
	}
	return sh
}

func (p *ClusterPort) chooseHeir(sh shard) {
	if len(sh.nodes) == 0 || sh.nodes[0].myself {
		p.heir.Store(nil)
	} else if p.heir.Swap(new(sh.nodes[0].addr())) == nil {
		p.srv.each(func(c *conn) { c.sock.Interrupt() }) // for those that are blocked
	}
}

// shardOf needs p.mu. It leaves out a master that has died, since Lettuce keeps its commands
// waiting for as long as that is listed at all. Any other node that is down stays,
// since Lettuce follows no -MOVED to one that it has forgotten.
func (p *ClusterPort) shardOf(d admin.Directory, status admin.Node) shard {
	sh := shard{epoch: d.Epoch, tls: p.srv.cfg.TLS != nil}
	if d.Find(d.Named).Cluster == "" {
		return sh
	}
	failed := p.cfg.Guide.Unreached()
	dead := ""
	if s := p.former; s != nil && (time.Since(s.began) < surveyTime || slices.Contains(failed, s.id)) {
		if sh.unsure = !notify.Closed(s.done); sh.unsure || !s.alive {
			dead = s.id
		}
	}
	// The leader may not have heard of this port yet.
	contacts := slices.DeleteFunc(slices.Clone(d.Nodes), func(c admin.Contact) bool { return c.ID == status.ID && c.Cluster == "" })
	if d.Find(status.ID).Cluster == "" {
		contacts = append(contacts, admin.Contact{ID: status.ID, Cluster: p.cfg.Addr})
	}
	for _, c := range contacts {
		n := shardNode{id: publicID(status.ClusterID, c.ID), member: c.ID, myself: c.ID == status.ID}
		n.host, n.port, _ = net.SplitHostPort(c.Cluster)
		if c.ID == d.Named {
			sh.nodes = slices.Insert(sh.nodes, 0, n)
		} else if n.myself || c.Cluster != "" && c.ID != dead {
			n.failed = !n.myself && slices.Contains(failed, c.ID)
			sh.nodes = append(sh.nodes, n)
		}
	}
	return sh
}

// awaitMaster returns once the node's directory is that of this moment, and its master
// is known to be alive. If it cannot be sure, it hangs up, as the Sentinel port does.
func awaitMaster(c *conn, _ [][]byte) {
	p, began := c.port, time.Now()
	for p != nil && confirmQuorum(c) {
		sh, late := p.review(), time.Since(began) >= topologyHold || c.srv.draining.Load()
		switch known := len(sh.nodes) > 0; {
		case sh.unsure && time.Since(began) < topologyHold/4:
			time.Sleep(consultPause)
		case known && p.lookout.seenSince(p.witness, sh.nodes[0].member, began, consultPause), !known && late:
			return
		case late:
			hangUp(c)
			return
		case !known: // the leader of a new cluster is about to name one
			time.Sleep(consultPause)
		}
	}
}

// ignoresReadOnly reports whether the node is the master, to which some clients send READONLY too.
func (p *ClusterPort) ignoresReadOnly() bool {
	if p == nil {
		return false
	}
	if p.srv.hearsOfWrites() {
		_ = p.srv.node.Sync() // the client may know better than the node
	}
	p.review()
	return p.isMaster.Load()
}

// screen sees each request at the port that could run. It returns the -MOVED to
// answer with, if any, and whether to answer at all.
func (p *ClusterPort) screen(c *conn, e *entry, args [][]byte) (problem string, answers bool) {
	if c.localReads && p.isMaster.Load() {
		c.localReads = p.srv.cfg.LocalReads
	}
	// Jedis and Lettuce look for another master only when they cannot connect.
	if c.mustLeave() && (e.Name == "hello" || e.Name == "client|setinfo") {
		c.pipe.Flush(false)
		hangUp(c)
		return "", false
	}
	heir := p.heir.Load()
	if heir == nil {
		return "", true
	}
	if watched, _ := c.pipe.Watched(); watched > 0 {
		return "", true // no other node could finish its transaction
	}
	switch keys := e.AppendKeys(nil, args); {
	case len(keys) > 0:
		problem = moved(keys[0], *heir).Error()
	case e.Rights == command.ToPublish:
		problem = moved(args[1], *heir).Error()
	case e.Flags&command.Script != 0 && e.HasKeys():
		problem = moved(nil, *heir).Error()
	}
	return problem, true
}

// movedError says that a command did not run, and where to send it. Its text is the reply.
type movedError string

func (e movedError) Error() string { return string(e) }

func moved(key []byte, addr string) movedError {
	return movedError(fmt.Sprintf("MOVED %d %s", keyslot.Of(key), addr))
}

// redirectBlocked returns the error that ends a wait for a key, or nil.
func (p *ClusterPort) redirectBlocked(key string) error {
	if p == nil {
		return nil
	}
	if heir := p.heir.Load(); heir != nil {
		return moved([]byte(key), *heir)
	}
	return nil
}

// mode is the server's, as a client at this port, or with none at the client port, is told it.
func (p *ClusterPort) mode() string {
	if p == nil {
		return "standalone"
	}
	return "cluster"
}
