package cluster

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/storage"
	"hashkeep/internal/admin"
	"hashkeep/internal/clock"
	"hashkeep/transport"
)

// An empty folder may be new, or wiped. A wiped node has forgotten its votes
// and the writes that it acknowledged, so it must find out which it is.
//
//   - If any peer has seen a leader, the cluster exists. The node enters it as
//     one that is catching up, in a term no lower than any that it may have
//     voted in. It learns that term from so many voters that one of them was in
//     any quorum that it was in.
//   - If every founder answers that it has seen none, nothing was ever
//     acknowledged. The first founder draws the cluster's ID, and the rest copy it.

const (
	surveyPause  = 50 * time.Millisecond
	quietWaiting = time.Second // before a wait is worth a log line
)

func (n *Node) founders() []string {
	ids := make([]string, len(n.cfg.Peers))
	for i, p := range n.cfg.Peers {
		ids[i] = p.ID
	}
	return ids
}

func (n *Node) foundingServers() []raft.Server {
	servers := make([]raft.Server, len(n.cfg.Peers))
	for i, p := range n.cfg.Peers {
		servers[i] = raft.Server{Suffrage: raft.Voter, ID: raft.ServerID(p.ID), Address: raft.ServerAddress(p.Addr)}
	}
	return servers
}

// findCluster returns once the folder belongs to a cluster.
func (n *Node) findCluster() error {
	if err := n.forgetFounding(); err != nil {
		return err
	}
	known := map[string]string{}
	for _, p := range n.cfg.Peers {
		known[p.ID] = p.Addr
	}
	began, logged := time.Now(), ""
	for {
		reports := n.surveyKnown(known)
		waiting, err := n.settle(reports, time.Since(began))
		if err != nil {
			return err
		}
		if waiting == "" {
			n.network.SetCluster(n.folder.Identity().Cluster)
			return nil
		}
		if time.Since(began) > quietWaiting && waiting != logged {
			logged = waiting
			n.logOnce.Info(waiting, "errors", failures(reports))
		}
		if !clock.Sleep(surveyPause, n.stopped) {
			return errStopping
		}
	}
}

// surveyKnown asks every node heard of so far, and adds those that they name.
func (n *Node) surveyKnown(known map[string]string) []report {
	// Members that came later are not on this node's command line, but they call it.
	maps.Copy(known, n.network.Acquaintances())
	var peers []admin.Peer
	if n.cfg.Join != "" {
		peers = append(peers, admin.Peer{Addr: n.cfg.Join})
	}
	for _, id := range slices.Sorted(maps.Keys(known)) {
		if id != n.cfg.ID {
			peers = append(peers, admin.Peer{ID: id, Addr: known[id]})
		}
	}
	reports := n.survey(peers)
	for _, r := range reports {
		if r.description == nil {
			continue
		}
		for _, s := range r.Servers {
			if _, ok := known[string(s.ID)]; !ok {
				known[string(s.ID)] = string(s.Address)
			}
		}
	}
	return reports
}

func failures(reports []report) string {
	var lines []string
	for _, r := range reports {
		if r.err != nil {
			lines = append(lines, r.err.Error())
		}
	}
	return strings.Join(lines, "; ")
}

// settle founds or enters a cluster if the reports allow, or says what it waits for.
func (n *Node) settle(reports []report, waited time.Duration) (waiting string, err error) {
	answers := map[string]*description{}
	for _, r := range reports {
		switch {
		case r.peer.ID == "" && errors.Is(r.err, transport.ErrWrongSecret):
			return "", fmt.Errorf("cannot join through %s: %w", n.cfg.Join, transport.ErrWrongSecret)
		case r.description != nil && !r.Loading && r.Origin != n.origin:
			answers[r.ID] = r.description
		}
	}
	for _, r := range reports {
		if r.description == nil || !r.SeenLeader {
			continue
		}
		newest, term, missing := witnesses(answers, r.ClusterID, n.cfg.ID)
		if missing == nil {
			return "", n.enter(newest, term)
		}
		waiting = "this node is empty and the cluster is not: waiting for " + strings.Join(missing, ", ") +
			" to answer; if half of the voters' folders or more are lost for good, use hashkeep recover"
	}
	switch {
	case waiting != "":
		return waiting, nil
	case n.cfg.Join != "":
		return "waiting for a member of a cluster to answer at " + n.cfg.Join, nil
	case len(n.cfg.Peers) == 1 && (waited < n.cfg.HeartbeatTimeout || len(reports) > 0):
		return "waiting for the nodes that have called this one", nil
	}
	return n.found(answers)
}

// witnesses returns the most advanced member of cluster and the highest term,
// or else the voters of which more must answer.
func witnesses(answers map[string]*description, cluster, self string) (newest *description, term uint64, missing []string) {
	for _, d := range answers {
		if d.ClusterID != cluster {
			continue
		}
		term = max(term, d.Term)
		if len(d.Servers) > 0 && (newest == nil || d.AppliedIndex > newest.AppliedIndex) {
			newest = d
		}
	}
	if newest == nil {
		return nil, 0, []string{"a member that has its data"}
	}
	heard := 0
	for _, s := range newest.Servers {
		switch d := answers[string(s.ID)]; {
		case s.Suffrage != raft.Voter || string(s.ID) == self:
		case d != nil && d.ClusterID == cluster:
			heard++
		default:
			missing = append(missing, string(s.ID))
		}
	}
	// The other voters must also be able to elect a leader to catch up with.
	if all := voters(newest.Servers); heard > all-quorum(all) && heard+len(missing) >= quorum(all) {
		return newest, term, nil
	}
	if missing == nil {
		missing = []string{"another voter"}
	}
	return nil, 0, missing
}

func (n *Node) enter(member *description, term uint64) error {
	if s, listed := findServer(member.Servers, n.cfg.ID); listed {
		twin := n.askDescription(admin.Peer{Addr: string(s.Address)})
		if twin.description != nil && twin.ID == n.cfg.ID && twin.Origin != n.origin {
			return fmt.Errorf("a node with the ID %q is already running at %s: choose another --id", n.cfg.ID, s.Address)
		}
	}
	if err := n.folder.Stable.RaiseTerm(term); err != nil {
		return err
	}
	n.log.Info("this node is empty and its cluster is running: it will vote once it has caught up", "cluster", member.ClusterID)
	n.catchingUp.Store(true)
	return n.folder.Update(func(id *storage.Identity) { id.Cluster, id.CatchingUp = member.ClusterID, true })
}

func (n *Node) found(answers map[string]*description) (waiting string, err error) {
	founders := n.founders()
	var missing []string
	var cluster string
	for _, id := range founders {
		switch d := answers[id]; {
		case id == n.cfg.ID:
		case d == nil:
			missing = append(missing, id)
		case !slices.Equal(d.Founders, founders):
			return fmt.Sprintf("waiting for %s, which lists other founders: give every founder the same --peers", id), nil
		case d.ClusterID != "" && cluster != "" && d.ClusterID != cluster:
			return fmt.Sprintf("waiting for %s, whose folder is from another cluster: empty it", id), nil
		case d.ClusterID != "":
			cluster = d.ClusterID
		}
	}
	if len(missing) > 0 {
		return "waiting for the founding members " + strings.Join(missing, ", "), nil
	}
	if cluster == "" {
		if n.cfg.ID != founders[0] {
			return "waiting for " + founders[0] + " to reach every founder", nil
		}
		cluster = newClusterID()
	}
	return "", n.bootstrap(cluster)
}

func newClusterID() string { return strings.ToLower(rand.Text()) }

// bootstrap does what raft.BootstrapCluster does, but can be repeated after a crash.
func (n *Node) bootstrap(cluster string) error {
	config := raft.Configuration{Servers: n.foundingServers()}
	if err := n.folder.Stable.RaiseTerm(1); err != nil {
		return err
	}
	first := &raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(config)}
	if err := n.folder.Log.StoreLog(first); err != nil {
		return err
	}
	return n.folder.Update(func(id *storage.Identity) { id.Cluster = cluster })
}

// forgetFounding drops the first entry of a founding that a crash cut short.
func (n *Node) forgetFounding() error {
	if n.folder.Log.Last() > 1 || n.folder.Snapshots.Latest().Index > 0 {
		return storage.Damaged(n.cfg.Dir, errors.New("it holds data, but its identity names no cluster"))
	}
	return n.folder.Log.DeleteRange(1, 1)
}
