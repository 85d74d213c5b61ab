package membership

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/cluster/internal/storage"
	"hashkeep/internal/admin"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

// leaderPatience is how long after its start a node may lack a leader before that is worth a word.
const leaderPatience = 2 * time.Second

// Flags is the place in a cluster that a node's command line asks for. The
// folder overrules it, and Flags says where the two differ.
//
// No difference stops the node. Members change while command lines stay, and
// the cure that keeps the data needs the node to be running.
type Flags struct {
	Founders []admin.Peer // the node alone, if it has neither --peers nor --join
	Join     string
	NonVoter bool

	joinsOther atomic.Bool            // Join has answered for another cluster
	apart      atomic.Pointer[string] // so has this founder
}

// Warning names a flag that asks for another place than the node has, or returns "".
func (f *Flags) Warning(self *control.Description, id storage.Identity) string {
	unlisted, apart := f.unlisted(self.Servers), f.apart.Load()
	switch alone := foundedAlone(self, id); {
	case alone && len(unlisted) > 0:
		return fmt.Sprintf("--peers is ignored, because its folder already holds a cluster of one node. "+
			"To keep that data and grow, run %s. For a new cluster, start every founder on an empty --dir", addCommands(unlisted))
	case alone && f.Join != "":
		return "--join is ignored, because its folder already holds a cluster of one node. " +
			"To join, start it on an empty --dir; to stay on its own, drop --join"
	case f.joinsOther.Load():
		return "--join is ignored, because its folder belongs to another cluster than the one at " + f.Join + ". " +
			"To join that one, start it on an empty --dir; to stay, name a member of its own cluster"
	case apart != nil && !self.Servers.Has(*apart):
		return "--peers lists " + *apart + ", which runs a different cluster, as it does if both were recovered. " +
			"To make them one, start one of them on an empty --dir with --join; to stay apart, drop --peers"
	case f.NonVoter && self.Servers.Voters().Has(self.ID):
		return "--non-voter is ignored, because it is a voter already. " +
			"To make it a replica, run hashkeep member remove " + self.ID + " and start it on an empty --dir; to keep its vote, drop --non-voter"
	}
	return ""
}

// foundedAlone leaves out a node that has joined or was recovered, which is rightly alone with its old flags.
func foundedAlone(self *control.Description, id storage.Identity) bool {
	return len(self.Servers) == 1 && self.Servers.Has(self.ID) && id.MemberAt == 0
}

func (f *Flags) unlisted(members roster.Roster) []admin.Peer {
	return slices.DeleteFunc(slices.Clone(f.Founders), func(p admin.Peer) bool { return members.Has(p.ID) })
}

func addCommands(peers []admin.Peer) string {
	commands := make([]string, len(peers))
	for i, p := range peers {
		commands[i] = "hashkeep member add " + p.ID + " " + p.Addr
	}
	return strings.Join(commands, " and ")
}

// Review asks other nodes what the folder cannot tell, and logs the differences
// that may well be meant. It returns once it has heard from a leader, or stop closes.
func (f *Flags) Review(self func() *control.Description, folder Folder, peers Surveyor, log *slog.Logger, stop <-chan struct{}) {
	if f.Join != "" {
		// With an ID, the call would claim that node for this cluster.
		f.joinsOther.Store(errors.Is(peers.Survey([]admin.Peer{{Addr: f.Join}})[0].Err, transport.ErrOtherCluster))
	}
	for _, p := range f.unlisted(self().Servers) {
		if errors.Is(peers.Survey([]admin.Peer{{Addr: p.Addr}})[0].Err, transport.ErrOtherCluster) {
			f.apart.Store(&p.ID)
		}
	}
	for began, warned := time.Now(), false; monotonic.Sleep(watchPause, stop); {
		d := self()
		if leader, known := d.Servers.Find(d.Leader); known {
			// The node's own list may be from before it was last stopped.
			r := peers.Survey([]admin.Peer{roster.Peer(leader)})[0]
			if r.Description == nil {
				continue
			}
			if unlisted := f.unlisted(r.Servers); len(unlisted) > 0 && !foundedAlone(d, folder.Identity()) {
				log.Warn("--peers lists nodes that are not members, and it adds none to a cluster that exists. " +
					"If they have left, nothing is needed. To add them, run " + addCommands(unlisted))
			}
			return
		}
		if !warned && len(f.Founders) == 1 && len(d.Servers.Voters(d.ID)) > 0 && time.Since(began) > leaderPatience {
			warned = true
			log.Warn("this node was started as a cluster of one, but its folder belongs to a larger cluster, and needs a majority of it. "+
				"Start the other members, or choose an empty --dir for a node on its own", "members", d.Servers.IDs())
		}
	}
}
