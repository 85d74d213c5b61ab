package membership

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/storage"
	"hashkeep/internal/admin"
	"hashkeep/internal/incarnation"
	"hashkeep/internal/notify"
)

const (
	watchPause   = 200 * time.Millisecond
	catchUpPause = 20 * time.Millisecond
)

// ErrRemoved is the cause of a node's stop after it was removed from its cluster.
var ErrRemoved = errors.New("this node was removed from its cluster; to add it again, empty its data folder and start it with --join")

// Folder keeps the node's identity; see storage.Folder.
type Folder interface {
	Identity() storage.Identity
	Update(func(*storage.Identity)) error
}

// Peers is how a node reaches others; see control.Port.
type Peers interface {
	Surveyor
	Explore(join string, known map[string]string) []control.Report
	Ask(to admin.Peer, req control.Request, wait time.Duration) (control.Response, error)
}

// Standing watches one node's own place in its cluster, from one goroutine.
type Standing struct {
	Founders []admin.Peer
	Join     string
	Folder   Folder
	Peers    Peers
	Claims   *Claims
	Book     *incarnation.Book
	Self     func() *control.Description
	// Barrier writes an empty batch, and returns its index.
	Barrier func() (uint64, error)
	// Waiting is told what keeps the node from catching up, or "".
	Waiting func(reason string)
	// Changed fires when the node's leader or applied index does.
	Changed      *notify.Signal
	Stop         <-chan struct{}
	Log, LogOnce *slog.Logger
}

// CatchUp returns once a node that began empty is a member and holds every
// entry that it may have acknowledged in an earlier life, or once Stop closes.
func (s *Standing) CatchUp() error {
	var target uint64
	known := control.Addresses(s.Founders)
	for {
		if target == 0 && s.Self().Leader != "" {
			// A read index would not cover the entries that are still uncommitted.
			if index, err := s.Barrier(); err == nil {
				target = index
				// A leader calls only members. Should this fail, the update below repeats it.
				_ = s.Folder.Update(func(id *storage.Identity) { id.MemberAt = target })
			}
		}
		self := s.Self()
		if target > 0 && self.AppliedIndex >= target && self.Committed.Servers.Has(self.ID) {
			err := s.Folder.Update(func(id *storage.Identity) { id.CatchingUp, id.MemberAt = false, target })
			if err == nil {
				s.Log.Info("this node has caught up", "index", target)
				return nil
			}
			s.LogOnce.Error("cannot note that this node has caught up", "error", err)
		}
		pause := catchUpPause
		if self.Leader == "" {
			if err := s.seekLeader(self, known); err != nil {
				return err
			}
			pause = watchPause
		}
		s.Changed.Await(pause, s.Stop, func() bool { return self.Leader == "" && s.Self().Leader != "" })
		select {
		case <-s.Stop:
			return nil
		default:
		}
	}
}

// seekLeader is for a node that is catching up and hears from no leader. Its
// calls tell the members where it is. If it is not one of them, it asks to join.
// known gains the members that the answers name, since the leader may be among them.
func (s *Standing) seekLeader(self *control.Description, known map[string]string) error {
	maps.Copy(known, control.Addresses(self.Servers.Peers()))
	reports := s.Peers.Explore(s.Join, known)
	id := s.Folder.Identity()
	if err := s.yieldToOriginal(self, reports); err != nil {
		return err
	}
	if id.MemberAt > 0 {
		return s.leaveIfRemoved(self, reports)
	}
	i := slices.IndexFunc(reports, func(r control.Report) bool {
		return r.Description != nil && r.ClusterID == id.Cluster && r.Leader != ""
	})
	switch {
	case i < 0:
	case reports[i].Servers.Has(id.ID):
		s.Waiting("")
	case s.Join == "":
		reason := fmt.Sprintf("the cluster does not list this node: %s is in one that was founded without it. Start it with --join, or run %s",
			reports[i].ID, addCommands([]admin.Peer{{ID: id.ID, Addr: self.PeerAddr}}))
		s.Waiting(reason)
		s.LogOnce.Warn(reason)
	default:
		join := control.Request{Op: control.OpJoin, Peer: admin.Peer{ID: id.ID, Addr: self.PeerAddr}, Replica: self.NonVoter}
		if resp, err := s.Peers.Ask(reports[i].Peer, join, control.ChangeWait); err == nil && resp.Refusal != "" {
			return fmt.Errorf("cannot join the cluster: %s", resp.Refusal)
		}
	}
	return nil
}

// Watch returns why the node must not go on, or nil once Stop closes.
func (s *Standing) Watch() error {
	for warned := false; ; {
		select {
		case <-s.Stop:
			return nil
		case <-s.Claims.made:
		case <-time.After(watchPause):
		}
		self := s.Self()
		if err := s.yieldIfClaimed(self); err != nil {
			return err
		}
		if self.Level >= incarnation.Level {
			s.Book.Declare()
		}
		var reports []control.Report
		if self.Leader == "" {
			// The leader stops replicating to a member before its removal commits,
			// so the node must ask. That also tells the others its address.
			reports = s.Peers.Survey(self.Servers.Peers())
			if err := s.yieldToOriginal(self, reports); err != nil {
				return err
			}
		}
		for _, r := range reports {
			if r.Err != nil {
				s.LogOnce.Info("there is no leader, and "+r.Peer.ID+" does not answer", "error", r.Err)
			}
		}
		if err := s.leaveIfRemoved(self, reports); err != nil {
			return err
		}
		// One wiped folder cannot be told from a first start: that of a lone
		// founder whose peers are silent when it starts.
		if !warned && len(s.Founders) == 1 && len(self.Committed.Servers) > 1 {
			warned = true
			s.Log.Info("this node has peers now: give it --join with one of their addresses, in place of any --peers, "+
				"so that it can never found a second cluster after losing its folder", "keep", "--peer-advertise "+self.PeerAddr+" and the --peer-listen to match")
		}
	}
}

// mostAdvanced picks among a node and the members of its cluster that have reported.
func mostAdvanced(newest *control.Description, reports []control.Report) *control.Description {
	for _, r := range reports {
		if r.Description != nil && r.ClusterID == newest.ClusterID && r.AppliedIndex > newest.AppliedIndex {
			newest = r.Description
		}
	}
	return newest
}

// yieldToOriginal stops a node that runs on a copy of a running member's folder.
// Both have one incarnation, so the one at the member's address is the member.
// No leader calls the other, which therefore comes here before it may vote.
func (s *Standing) yieldToOriginal(self *control.Description, reports []control.Report) error {
	return CheckOriginal(s.Peers, s.Folder, self, mostAdvanced(self, reports).Servers)
}

// CheckOriginal fails if another run of self is at its address among members. It
// marks the folder, whose next start might come just while the original restarts.
func CheckOriginal(peers Surveyor, folder Folder, self *control.Description, members roster.Roster) error {
	member, listed := members.Find(self.ID)
	if !listed {
		return nil
	}
	there := peers.Survey([]admin.Peer{{Addr: string(member.Address)}})[0]
	if there.Description == nil || there.ID != self.ID || there.ClusterID != self.ClusterID || there.Run == self.Run {
		return nil
	}
	return errors.Join(Copied(self.ID, string(member.Address)), folder.Update(func(id *storage.Identity) { id.CopyOf = string(member.Address) }))
}

// Copied explains why a copy of the folder of the member id does not run.
func Copied(id, addr string) error {
	return fmt.Errorf("member %q was found running at %s, so this folder is a copy of its folder, and two folders cannot share a vote. "+
		"To add this machine, empty its data folder and start it with --join and another --id", id, addr)
}

// leaveIfRemoved goes by the most advanced of the nodes. A state from before
// MemberAt says nothing: it may be from before this node was added.
func (s *Standing) leaveIfRemoved(self *control.Description, reports []control.Report) error {
	id, newest := s.Folder.Identity(), mostAdvanced(self, reports)
	if newest.AppliedIndex < id.MemberAt || newest.Committed.Index == 0 || newest.Committed.Servers.Has(id.ID) {
		return nil
	}
	if err := s.Folder.Update(func(id *storage.Identity) { id.Removed = true }); err != nil {
		s.Log.Warn("cannot note in the folder that this node was removed", "error", err)
	}
	return ErrRemoved
}
