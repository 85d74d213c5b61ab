// Package control is the channel on which nodes describe themselves to each
// other and pass operators' requests to the leader. A connection carries one
// JSON request and its response. Unknown fields are ignored, so programs of
// different versions understand each other.
package control

import (
	"cmp"
	"errors"
	"net"
	"time"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
	"hashkeep/internal/incarnation"
)

// The operations of a Request.
const (
	OpDescribe = "describe"
	OpJoin     = "join" // OpAdd, asked by the new node itself, of any member
	OpAdd      = "add"
	OpRemove   = "remove"
	OpTransfer = "transfer"

	OpKillScript  = "kill-script"
	OpReviewNamed = "review-named" // asked by a node that is stopping, or cannot reach the named one
)

// ErrNotLeader makes the asking node try again, at whichever node leads by then.
var ErrNotLeader = errors.New("not the leader")

// Transient reports a failure that a later try may not meet.
func Transient(err error) bool {
	return errors.Is(err, ErrNotLeader) || errors.Is(err, batch.ErrNoQuorum) || errors.Is(err, batch.ErrUnknown) || errors.Is(err, batch.ErrLoading)
}

// Request asks a node for its description, or the leader for a change.
type Request struct {
	Op      string     `json:"op"`
	Peer    admin.Peer `json:"peer"`
	Replica bool       `json:"replica,omitempty"`
	// Repeat is set if the change may have been made already.
	Repeat bool `json:"repeat,omitempty"`
	// Incarnations is what the asker knows.
	Incarnations incarnation.Record `json:"incarnations,omitzero"`
}

// Response answers a Request.
type Response struct {
	Self    *Description `json:"self,omitempty"`
	Refusal string       `json:"refusal,omitempty"`
	Again   bool         `json:"again,omitempty"` // the failure was Transient
}

// Description is what a node tells its peers of itself.
type Description struct {
	admin.Node
	Run        uint64           `json:"origin"` // random for each start of the node
	SeenLeader bool             `json:"seen_leader"`
	NonVoter   bool             `json:"non_voter"`
	Founders   []string         `json:"founders"`
	Servers    roster.Roster    `json:"servers"`   // perhaps uncommitted
	Committed  roster.Committed `json:"committed"` // no older than AppliedIndex

	// A program of level 1 sends none of these.
	MaxLevel uint64   `json:"max_level,omitempty"` // the highest that it takes part in
	Warnings []string `json:"warnings,omitempty"`
	// Waiting says what keeps a node that began empty from becoming a member.
	Waiting string `json:"waiting,omitempty"`
	// Followers is a leader's: by ID, why members could not make a quorum now.
	Followers map[string]string `json:"followers,omitempty"`
	// Unreached names the members that did not answer this node's last survey,
	// which began SurveyAge ago.
	Unreached []string      `json:"unreached,omitempty"`
	SurveyAge time.Duration `json:"survey_age,omitempty"`
	Uptime    time.Duration `json:"uptime,omitempty"`
	// SentinelAddr is where clients reach its Sentinel port, if it has one.
	SentinelAddr string `json:"sentinel_addr,omitempty"`
	SentinelName string `json:"sentinel_name,omitempty"` // it counts only with that port
	// ClusterAddr is where clients in cluster mode reach it, if it has their port.
	ClusterAddr string `json:"cluster_addr,omitempty"`
	Retiring    bool   `json:"retiring,omitempty"` // it is about to stop
	// MemoryLimit is 0 if the node does not tell. MemoryFull says that it has no room for more data.
	MemoryLimit uint64 `json:"memory_limit,omitempty"`
	MemoryFull  bool   `json:"memory_full,omitempty"`
	// MaxMemory is the limit on data that it sets while it leads. A program of level 2 sends none of these three.
	MaxMemory  *uint64                  `json:"max_memory,omitempty"`
	Settings   map[string]admin.Setting `json:"settings,omitempty"`
	LastBackup int64                    `json:"last_backup,omitempty"`
	// Requests counts its clients' in this run. It is nil if the leader is not to follow them.
	Requests  *uint64       `json:"requests,omitempty"`
	WriteTime time.Duration `json:"write_time,omitempty"` // of its disk

	// Incarnations is what the node has on disk. A program of level 2 sends none.
	Incarnations incarnation.Record `json:"incarnations,omitzero"`
}

// Report is a peer's description, or why there is none.
type Report struct {
	*Description
	Peer admin.Peer
	Err  error
}

// Problem says why the peer could not take part in an election, or returns "".
func (r Report) Problem() string {
	// A container's name ends with it, and the resolver's own words would blame DNS.
	if lookup, ok := errors.AsType[*net.DNSError](r.Err); ok {
		return "it is down: no running host is named " + lookup.Name
	}
	switch {
	case r.Err != nil:
		return r.Err.Error()
	case r.Loading:
		return "loading its data"
	case r.CatchingUp || r.ClusterID == "":
		return cmp.Or(r.Waiting, "catching up")
	}
	return cmp.Or(r.DiskError, r.Stall)
}

// Highest returns the highest level that the node takes part in, or 0 for no description.
func (d *Description) Highest() uint64 {
	if d == nil {
		return 0
	}
	return max(d.MaxLevel, 1)
}

// CommonLevel returns the highest level that all reports name, or 0 if one is missing.
func CommonLevel(reports []Report) (level uint64) {
	for i, r := range reports {
		if i == 0 || r.Highest() < level {
			level = r.Highest()
		}
	}
	return level
}
