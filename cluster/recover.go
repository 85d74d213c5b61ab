package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"time"

	"hashkeep/cluster/internal/consensus"
	"hashkeep/cluster/internal/founding"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/storage"
	"hashkeep/fsm"
	"hashkeep/internal/admin"
	"hashkeep/internal/incarnation"
)

// Inspect describes the folder of a stopped node, and leaves its data as it is.
func Inspect(dir string) (s admin.Survivor, err error) {
	err = withWholeLog(dir, func(m *consensus.Machine, committed uint64) error {
		id, stats, members := m.Folder.Identity(), m.Store.Stats(), m.Members().Servers
		s = admin.Survivor{
			ID: id.ID, ClusterID: id.Cluster, Members: members.Peers(), Voters: members.Voters().Peers(), CatchingUp: id.CatchingUp,
			LastIndex: m.Store.Applied(), CommittedIndex: min(committed, m.Store.Applied()), LastWrite: stats.Clock,
		}
		for _, db := range stats.DBs {
			s.Keys += db.Keys
		}
		return nil
	})
	return s, err
}

// Recover makes the folder of a stopped node the only member of a new cluster,
// with every entry in its log applied. Writes that never reached it are lost.
// It calls no other node: see CallOthers. If it is interrupted, run it again.
func Recover(dir string) error {
	return withWholeLog(dir, func(m *consensus.Machine, _ uint64) error {
		id := m.Folder.Identity().ID
		self, ok := m.Members().Servers.Find(id)
		if !ok {
			// The node corrects its own address once it leads.
			self = roster.Member{ID: roster.ID(id), Address: "unknown:1"}
		}

		// The identity first: a node that leads alone must never meet its old peers.
		index := max(m.Store.Applied(), m.Folder.Log.Last()) + 1
		err := m.Folder.Update(func(id *storage.Identity) {
			id.FirstCluster, id.RecoveredAt = cmp.Or(id.FirstCluster, id.Cluster), index
			id.Cluster, id.CatchingUp, id.Removed, id.Disputed, id.MemberAt = founding.NewClusterID(), false, false, "", index
			id.Incarnations, id.CopyOf = incarnation.Record{}, ""
		})
		if err != nil {
			return err
		}
		return m.Isolate(self, index)
	})
}

// withWholeLog applies even the entries that are not known to be committed:
// the lost majority may have acknowledged them.
func withWholeLog(dir string, use func(m *consensus.Machine, committed uint64) error) error {
	return withFolder(dir, func(m *consensus.Machine, committed uint64) error {
		if err := m.Load(math.MaxUint64); err != nil {
			return err
		}
		if m.Store.Applied() == 0 {
			return fmt.Errorf("%s holds no data: recover from another node's folder", dir)
		}
		return use(m, committed)
	})
}

// withFolder gives use a machine that has yet to load a stopped node's folder.
func withFolder(dir string, use func(m *consensus.Machine, committed uint64) error) (err error) {
	folder, err := storage.Open(storage.Options{
		Dir: dir, MaxLevel: fsm.MaxLevel, Logger: slog.Default(), Patience: time.Minute, Damaged: func(error) {}, Synced: func(time.Duration) {},
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, folder.Close()) }()
	if err := folder.Load(); err != nil {
		return err
	}
	committed := max(folder.Log.Committed(), folder.Snapshots.Latest().Index)
	return use(&consensus.Machine{Store: fsm.New(), Folder: folder, MaxLevel: fsm.MaxLevel}, committed)
}
