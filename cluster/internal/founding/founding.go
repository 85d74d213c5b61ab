// Package founding finds out which cluster a node with an empty folder belongs to.
//
// An empty folder may be new, or wiped. A wiped node has forgotten its votes
// and the writes that it acknowledged, so it must find out which it is.
//
//   - If any peer has seen a leader, the cluster exists. The node enters it as
//     one that is catching up, in a term no lower than any that it may have
//     voted in. It learns that term from so many voters that one of them was in
//     any quorum that it was in.
//   - If every founder answers that it has seen none, nothing was ever
//     acknowledged. The first founder draws the cluster's ID, and the rest copy it.
//
// The ID's earlier folder may still exist. So the node then claims the ID (see
// package incarnation) and asks again, counting only the answers of those that
// have recorded the claim. After those answers, the earlier folder has no quorum.
package founding

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/incarnation"
	"hashkeep/internal/monotonic"
	"hashkeep/transport"
)

const (
	surveyPause  = 50 * time.Millisecond
	quietWaiting = time.Second // before a wait is worth a log line
)

// ErrStopped is Find's result once it is told to stop.
var ErrStopped = errors.New("stopped looking for a cluster")

// Peers is how a Finder reaches other nodes; see control.Port.
type Peers interface {
	Explore(join string, known map[string]string) []control.Report
	Describe(admin.Peer) control.Report
}

// Finder looks for a cluster, once. It changes nothing in the folder.
type Finder struct {
	ID       string
	Run      uint64       // tells this node from another with its ID
	Founders []admin.Peer // in order of ID
	Join     string
	MaxLevel uint64
	// Listen is how long a lone founder waits for calls from a cluster that it may have had.
	Listen time.Duration
	Peers  Peers
	Book   *incarnation.Book
	Log    *slog.Logger
	// Waiting is told what Find waits for, and "" at its end.
	Waiting func(reason string)

	drawn string             // the cluster's ID, if this node is to found it first
	claim incarnation.Record // this node's incarnation alone, while it has a claim
}

// Result is the cluster that the node belongs to.
type Result struct {
	Cluster string
	// Running is false if the node founds the cluster. Otherwise it has to
	// catch up, and must start in Term or later.
	Running bool
	Term    uint64
	// Level is the highest that all founders take part in, if the node is one.
	Level        uint64
	Incarnations incarnation.Record
}

// IDs returns the founders' IDs.
func IDs(founders []admin.Peer) []string {
	ids := make([]string, len(founders))
	for i, p := range founders {
		ids[i] = p.ID
	}
	return ids
}

// NewClusterID draws an ID.
func NewClusterID() string { return strings.ToLower(rand.Text()) }

// Find asks the peers until their answers settle the question.
func (f *Finder) Find(stop <-chan struct{}) (Result, error) {
	known, began, logged := control.Addresses(f.Founders), time.Now(), ""
	for {
		reports := f.Peers.Explore(f.Join, known)
		result, waiting, err := f.settle(reports, time.Since(began))
		f.Waiting(waiting)
		if err != nil {
			return result, err
		}
		if waiting == "" {
			if f.enter(&result, reports) {
				return result, nil
			}
			continue
		}
		if time.Since(began) > quietWaiting && waiting != logged {
			logged = waiting
			f.Log.Log(context.Background(), f.severity(reports), waiting, "errors", failures(reports))
		}
		if !monotonic.Sleep(surveyPause, stop) {
			return Result{}, ErrStopped
		}
	}
}

// enter reports whether the node may enter the cluster, or else claims its ID there first.
func (f *Finder) enter(found *Result, reports []control.Report) bool {
	if f.claim.Cluster != found.Cluster {
		known, level := recorded(reports, found.Cluster), found.Level
		for _, r := range reports {
			if r.Description != nil && r.ClusterID == found.Cluster {
				level = max(level, r.Level)
			}
		}
		if level >= incarnation.Level || len(known.Of) > 0 {
			known = known.Claim(f.ID)
			f.Book.Enter(known)
			f.claim = incarnation.Record{Cluster: found.Cluster, Of: map[string]incarnation.Incarnation{f.ID: known.Of[f.ID]}}
			return false
		}
		f.Book.Enter(known)
	}
	found.Incarnations = f.Book.Known()
	return true
}

// recorded merges what the reports know of cluster.
func recorded(reports []control.Report, cluster string) incarnation.Record {
	known := incarnation.Record{Cluster: cluster}
	for _, r := range reports {
		if r.Description != nil {
			known = known.Merge(r.Incarnations)
		}
	}
	return known
}

// counts leaves out the answer of a folder that has been replaced, and of a member that has yet to record the claim.
func (f *Finder) counts(d *control.Description, reports []control.Report) bool {
	return d.ClusterID == "" || !d.Incarnations.Of[d.ID].Before(recorded(reports, d.ClusterID).Of[d.ID]) &&
		(d.ClusterID != f.claim.Cluster || d.Incarnations.Covers(f.claim))
}

// severity tells a wait that only the operator can end from one for a node that is still to start.
func (f *Finder) severity(reports []control.Report) slog.Level {
	for _, r := range reports {
		if f.Join == "" && r.Description != nil && !r.SeenLeader && !slices.Equal(r.Founders, IDs(f.Founders)) {
			return slog.LevelWarn
		}
	}
	return slog.LevelInfo
}

func failures(reports []control.Report) string {
	var lines []string
	for _, r := range reports {
		if r.Err != nil {
			lines = append(lines, r.Err.Error())
		}
	}
	return strings.Join(lines, "; ")
}

// settle founds or enters a cluster if the reports allow, or says what it waits for.
func (f *Finder) settle(reports []control.Report, waited time.Duration) (_ Result, waiting string, err error) {
	if f.claim.Of[f.ID].Before(recorded(reports, f.claim.Cluster).Of[f.ID]) {
		f.claim = incarnation.Record{} // another claim came between
	}
	answers := map[string]*control.Description{}
	for _, r := range reports {
		switch {
		case r.Peer.ID == "" && errors.Is(r.Err, transport.ErrWrongSecret):
			return Result{}, "", fmt.Errorf("cannot join through %s: %w", f.Join, transport.ErrWrongSecret)
		case r.Description != nil && !r.Loading && r.Run != f.Run && f.counts(r.Description, reports):
			answers[r.ID] = r.Description
		}
	}
	for _, r := range reports {
		if r.Description == nil || !r.SeenLeader {
			continue
		}
		newest, term, missing := witnesses(answers, r.ClusterID, f.ID)
		if missing == nil {
			return Result{Cluster: newest.ClusterID, Running: true, Term: term}, "", f.checkTwin(newest.Servers)
		}
		waiting = "this node is empty and the cluster is not: waiting for " + strings.Join(missing, ", ") +
			" to answer; if half of the voters' folders or more are lost for good, use hashkeep recover"
	}
	switch {
	case waiting != "":
		return Result{}, waiting, nil
	case f.Join != "":
		return Result{}, "waiting for a member of a cluster to answer at " + f.Join, nil
	case len(f.Founders) == 1 && (waited < f.Listen || len(reports) > 0):
		return Result{}, "waiting for the nodes that have called this one", nil
	}
	result, waiting := f.found(answers)
	if waiting == "" && len(f.Founders) > 1 {
		err = f.checkTwin(roster.Of(f.Founders))
	}
	return result, waiting, err
}

// witnesses returns the most advanced member of cluster and the highest term,
// or else the voters of which more must answer.
func witnesses(answers map[string]*control.Description, cluster, self string) (newest *control.Description, term uint64, missing []string) {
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
	for _, s := range newest.Servers.Voters(self) {
		if d := answers[string(s.ID)]; d != nil && d.ClusterID == cluster {
			heard++
		} else if d != nil && d.ClusterID != "" {
			missing = append(missing, string(s.ID)+" (another cluster has a node of that ID, and calls this one: remove this one there)")
		} else {
			missing = append(missing, string(s.ID))
		}
	}
	// The other voters must also be able to elect a leader to catch up with.
	if all, quorum := newest.Servers.VoterCount(), newest.Servers.Quorum(); heard > all-quorum && heard+len(missing) >= quorum {
		return newest, term, nil
	}
	if missing == nil {
		missing = []string{"another voter"}
	}
	return nil, 0, missing
}

// checkTwin keeps a claim from ending a member that is alive and well.
func (f *Finder) checkTwin(members roster.Roster) error {
	if s, listed := members.Find(f.ID); listed && f.claim.Cluster == "" {
		twin := f.Peers.Describe(admin.Peer{Addr: string(s.Address)})
		if twin.Description != nil && twin.ID == f.ID && twin.Run != f.Run {
			return fmt.Errorf("a node with the ID %q is already running at %s: choose another --id", f.ID, s.Address)
		}
	}
	return nil
}

func (f *Finder) found(answers map[string]*control.Description) (r Result, waiting string) {
	founders := IDs(f.Founders)
	var missing []string
	r.Level = f.MaxLevel
	for _, id := range founders {
		if d := answers[id]; d != nil {
			r.Level = min(r.Level, d.Highest())
		}
		switch d := answers[id]; {
		case id == f.ID:
		case d == nil:
			missing = append(missing, id)
		case !slices.Equal(d.Founders, founders):
			return r, fmt.Sprintf("waiting for %s, which lists other founders (%s) than %s does (%s): restart them with the same --peers",
				id, cmp.Or(strings.Join(d.Founders, ", "), "none, since it has --join"), f.ID, strings.Join(founders, ", "))
		case d.ClusterID != "" && r.Cluster != "" && d.ClusterID != r.Cluster:
			return r, fmt.Sprintf("waiting for %s, whose folder is from another cluster: empty it", id)
		case d.ClusterID != "":
			r.Cluster = d.ClusterID
		}
	}
	if len(missing) > 0 {
		return r, "waiting for the founding members " + strings.Join(missing, ", ")
	}
	if r.Cluster == "" {
		if f.ID != founders[0] {
			return r, "waiting for " + founders[0] + " to reach every founder"
		}
		f.drawn = cmp.Or(f.drawn, NewClusterID())
		r.Cluster = f.drawn
	}
	return r, ""
}
