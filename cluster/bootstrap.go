package cluster

import (
	"errors"
	"fmt"

	"hashkeep/cluster/internal/consensus"
	"hashkeep/cluster/internal/founding"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/storage"
	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/incarnation"
)

// findCluster returns once the folder belongs to a cluster.
func (n *Node) findCluster() error {
	if n.folder.Log.Last() > 1 || n.folder.Snapshots.Latest().Index > 0 {
		return disk.Damaged(n.cfg.Dir, errors.New("it holds data, but its identity names no cluster"))
	}
	// A crash may have cut a founding short after its first entry.
	if err := n.folder.Log.DeleteRange(1, 1); err != nil {
		return err
	}
	finder := founding.Finder{
		ID: n.cfg.ID, Run: n.run, Founders: n.cfg.Peers, Join: n.cfg.Join, MaxLevel: n.cfg.MaxLevel,
		Listen: n.cfg.HeartbeatTimeout, Peers: n.control, Book: n.book, Log: n.logOnce, Waiting: n.setWaiting,
	}
	found, err := finder.Find(n.stopped)
	switch {
	case err != nil:
		return err
	case found.Running:
		n.log.Info("this node is empty and its cluster is running: it will vote once it has caught up", "cluster", found.Cluster)
		n.catchingUp.Store(true)
		err = enter(n.folder, found)
	default:
		err = bootstrap(n.folder, found, roster.Of(n.cfg.Peers))
	}
	if err == nil {
		n.network.SetCluster(found.Cluster)
	}
	return err
}

func (n *Node) openBook() *incarnation.Book {
	id := n.folder.Identity()
	return incarnation.NewBook(incarnation.Node{
		ID:       n.cfg.ID,
		MemberAt: func() uint64 { return n.folder.Identity().MemberAt },
		IsMember: func(id string) bool { return n.raft.Members().Has(id) },
		Expel:    func() { n.network.Expel() },
		Save: func(r incarnation.Record) error {
			return n.folder.Update(func(id *storage.Identity) { id.Incarnations = r })
		},
	}, incarnation.Record{Cluster: id.Cluster}.Merge(id.Incarnations))
}

// replaced ends a node that the member by no longer takes for the owner of its ID.
func (n *Node) replaced(by string) {
	n.fail(fmt.Errorf("this node has been replaced: %s knows that an empty folder has since been started as %q, and two folders cannot share a vote. "+
		"To use this machine again, empty %s and start it with --join, under an ID that no other node has", by, n.cfg.ID, n.cfg.Dir))
}

func (n *Node) setWaiting(reason string) { n.waiting.Store(&reason) }

func enter(folder *storage.Folder, found founding.Result) error {
	if err := folder.Stable.RaiseTerm(found.Term); err != nil {
		return err
	}
	return folder.Update(func(id *storage.Identity) {
		id.Cluster, id.Incarnations, id.CatchingUp = found.Cluster, found.Incarnations, true
	})
}

func bootstrap(folder *storage.Folder, found founding.Result, founders roster.Roster) error {
	if err := consensus.Found(folder, founders); err != nil {
		return err
	}
	return folder.Update(func(id *storage.Identity) {
		id.Cluster, id.Incarnations, id.FoundingLevel = found.Cluster, found.Incarnations, found.Level
	})
}
