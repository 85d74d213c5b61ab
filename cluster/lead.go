package cluster

import (
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/leader"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/subscriptions"
	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
)

// followLeadership starts and ends this node's leaderships.
func (n *Node) followLeadership() {
	cfg := &leader.Config{
		ID: n.cfg.ID, Advertise: n.cfg.Advertise, MaxLevel: n.cfg.MaxLevel,
		Heartbeat: n.cfg.HeartbeatTimeout, RequestTimeout: n.cfg.RequestTimeout, ScriptTimeout: n.cfg.ScriptTimeout,
		Store: n.store, Folder: n.folder, Raft: &n.raft, Compactor: n.compactor, Transport: n.transport, Peers: n.control, Time: n.time, Patience: &n.patience,
		MaxMemory: n.entryMaxMemory, ScriptMemory: n.scriptMemory, ScriptSpare: n.scriptSpare, Stopped: n.Stopped, SetNote: n.setNote, Successor: n.successor, Subscribers: n.scriptAudience,
		Log: n.log, LogOnce: n.logOnce, EntryBatches: n.metrics.entryBatches, EntryBytes: n.metrics.entryBytes, PeerLag: n.metrics.peerLag,
	}
	for {
		select {
		case <-n.raft.LeadChanged():
		case <-n.stopped:
			return
		}
		if old := n.router.current().leadership; old != nil && !n.raft.LeadsIn(old.Term) {
			n.router.set(newRoute(old.Term))
		}
		if term := n.raft.Term(); n.raft.LeadsIn(term) {
			n.lead(cfg, term)
		}
	}
}

// lead routes requests to a new leader, unless a later term has begun.
func (n *Node) lead(cfg *leader.Config, term uint64) {
	way := newRoute(term)
	l := leader.New(cfg, term, way.done)
	way.leader, way.leadership, way.namer = admin.Peer{ID: n.cfg.ID, Addr: n.cfg.Advertise}, l, newNamer(n, l)
	way.writes, way.reads = l.Writes, l.Reads
	way.roll = subscriptions.NewRoll(subscriptions.Config{
		ID: n.cfg.ID, Own: &n.subscribers, Members: l.Members, Down: func(id roster.ID) bool { return l.Followers.Of(id).Down },
		Silence: n.cfg.silence(), Wait: n.cfg.RequestTimeout, Done: way.done,
	})
	if n.router.set(way) {
		l.Run()
		go n.keepMemories(l)
		go way.namer.run()
		if n.cfg.LeaderMoveAfter > 0 {
			go n.followClients(l)
		}
	}
}

// noteAsLeader makes one attempt, in l's term. Write would carry a deposed
// leader's decision on to the next one.
func (n *Node) noteAsLeader(l *leader.Leader, name, text string) error {
	b := batch.Batch{Origin: n.run, After: n.store.Applied(), Request: noteRequest(name, text)}
	b.Seq, b.Floor = n.sequence.begin()
	defer n.sequence.end(b.Seq)
	w := attempt.NewWait(n.cfg.RequestTimeout)
	defer w.Release()
	if w.Try(l.Writes, l.Done, true, &b).Status != attempt.Done {
		return control.ErrNotLeader
	}
	return nil
}

func (n *Node) reconfigured() {
	if l := n.router.current().leadership; l != nil {
		l.Reconfigured()
	}
}

func (n *Node) successor(term uint64, limit time.Duration) string {
	if n.changed.Await(limit, n.stopped, func() bool { return n.router.current().term > term }) {
		return n.router.current().leader.ID
	}
	return ""
}
