// Package admin holds what a node reports to its operators. The JSON forms
// are those of RAFT STATUS and of the command line's --json.
package admin

// Peer names a node and its peer address.
type Peer struct {
	ID   string `json:"id"`
	Addr string `json:"addr"`
}

// The values of Node.Role and Member.Role.
const (
	RoleLeader    = "leader"
	RoleFollower  = "follower"
	RoleCandidate = "candidate"
	RoleUnknown   = "unknown" // a member that does not answer
)

// Node is one node's view of itself. It needs no quorum.
type Node struct {
	ID            string `json:"id"`
	ClusterID     string `json:"cluster_id"`
	Version       string `json:"version"`
	PeerAddr      string `json:"peer_addr"`
	ClientAddr    string `json:"client_addr"`
	Role          string `json:"role"`
	Leader        string `json:"leader"` // an ID; empty if none is known
	Term          uint64 `json:"term"`
	CommitIndex   uint64 `json:"commit_index"`
	AppliedIndex  uint64 `json:"applied_index"`
	SnapshotIndex uint64 `json:"snapshot_index"`
	Voters        int    `json:"voters"`
	LogStore      string `json:"log_store"`
	LogBytes      int64  `json:"log_bytes"`
	Loading       bool   `json:"loading"`     // reading its folder
	CatchingUp    bool   `json:"catching_up"` // began empty, and may not vote yet
	Snapshotting  bool   `json:"snapshotting"`
	LastSnapshot  int64  `json:"last_snapshot"`        // Unix seconds; 0 for never
	DiskError     string `json:"disk_error,omitempty"` // why writes to disk fail now
	Stall         string `json:"stall,omitempty"`      // why it applies no entries now
	// Level is the cluster's, as far as this node has applied the log, and
	// SupportedLevel the highest that its program knows. Both are 0 from a
	// program that knows only level 1.
	Level          uint64 `json:"level"`
	SupportedLevel uint64 `json:"supported_level"`
	// HistorySince is the time, in Unix milliseconds, from which the node's history
	// has no gap. It is 0 while none is recorded, and HistoryError may say why.
	HistorySince int64  `json:"history_since_ms"`
	HistoryBytes int64  `json:"history_bytes"`
	HistoryError string `json:"history_error,omitempty"`
}

// Member is one row of a cluster's status.
type Member struct {
	ID           string `json:"id"`
	PeerAddr     string `json:"peer_addr"`
	ClientAddr   string `json:"client_addr"`
	Role         string `json:"role"`
	Voter        bool   `json:"voter"`
	Replica      bool   `json:"replica"` // a non-voter that is never promoted
	Reachable    bool   `json:"reachable"`
	AppliedIndex uint64 `json:"applied_index"`
	Lag          uint64 `json:"lag"` // entries behind the most advanced member
	Version      string `json:"version"`
	// Problem says why the member could not be part of a quorum now.
	Problem string `json:"problem,omitempty"`
	// Warning names what needs attention although the member works.
	Warning string `json:"warning,omitempty"`
	// MaxLevel is the highest level that it takes part in; 0 if it does not answer.
	MaxLevel uint64 `json:"max_level"`
	// ClockOffset is how far its clock is ahead of the cluster's time; 0 if unknown.
	ClockOffset int64 `json:"clock_offset_ms"`
	// DownSince is when the reporter first missed it, in Unix milliseconds; 0 while it answers.
	DownSince int64 `json:"down_since_ms,omitempty"`
	// LastBackup is as in Process.
	LastBackup int64 `json:"last_backup,omitempty"`
}

// Cluster is the status of all members, as one of them gathered it.
type Cluster struct {
	ClusterID string `json:"cluster_id"`
	Reporter  string `json:"reporter"`
	Leader    string `json:"leader"`
	Term      uint64 `json:"term"`
	// Stalled is set while the leader applies no entries, so that no write succeeds.
	Stalled bool `json:"stalled,omitempty"`
	// Tolerance is how many more voters may fail; negative without a quorum, or if Stalled.
	Tolerance int      `json:"failure_tolerance"`
	Members   []Member `json:"members"`
	// Level is 0 from a program that knows only level 1. LevelHeldBy names the
	// members that keep it from rising.
	Level       uint64   `json:"level"`
	LevelHeldBy []string `json:"level_held_by,omitempty"`
	// Named is the node that Sentinel clients are sent to, at NamedAddr, if there is one.
	Named     string `json:"named,omitempty"`
	NamedAddr string `json:"named_addr,omitempty"`
}

// Survivor describes a stopped node's folder, for recovery.
type Survivor struct {
	ID             string `json:"id"`
	ClusterID      string `json:"cluster_id"`
	Members        []Peer `json:"members"`
	Voters         []Peer `json:"voters"`
	LastIndex      uint64 `json:"last_index"`
	CommittedIndex uint64 `json:"committed_index"` // entries above it may never have been acknowledged
	LastWrite      int64  `json:"last_write"`      // Unix milliseconds; 0 if unknown
	Keys           int64  `json:"keys"`
	CatchingUp     bool   `json:"catching_up"` // the folder never held the whole data
}

// RollCall is what a survivor's other members say.
type RollCall struct {
	Running []string `json:"running"`
	Quorum  bool     `json:"quorum"` // they have one without the survivor
	Locked  bool     `json:"locked"` // some want another peer secret, so they may have one
}
