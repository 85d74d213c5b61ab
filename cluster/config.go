package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/fsm"
	"hashkeep/internal/admin"
	"hashkeep/internal/journal"
	"hashkeep/internal/lua"
)

// Config describes a node. Zero values choose the defaults.
type Config struct {
	ID, Dir   string
	Listener  net.Listener // the peer port; the node closes it
	Advertise string       // the peer address as others dial it

	// Peers, the founding members, and Join, any member's peer address, matter
	// only until the node is a member. With neither, it founds a cluster alone.
	Peers      []admin.Peer
	Join       string
	NonVoter   bool
	PeerSecret string
	// OtherPeerSecrets are accepted from peers too, while PeerSecret is being changed.
	OtherPeerSecrets []string
	// MaxPeerConns bounds the connections that the peer port accepts; 0 means 1,024.
	MaxPeerConns int

	LogStore         string // "bolt" or "wal"; by default the folder's own
	HeartbeatTimeout time.Duration
	RequestTimeout   time.Duration
	// LeaderMoveAfter is how long a voter must have most of the requests before
	// it is made the leader; 0 means never.
	LeaderMoveAfter time.Duration
	// A snapshot is due after this much log, and a quarter of it stays behind.
	SnapshotBytes   int64
	SnapshotEntries uint64
	// History is how far back the node can go, or 0 for not at all. Its files take
	// at most HistoryBytes, and lie in HistoryDir.
	History      time.Duration
	HistoryBytes int64
	HistoryDir   string
	// MemoryLimit is the memory that the process has, or 0 if that is unknown.
	// MaxMemory and ScriptMemory default to parts of the smallest voter's.
	MemoryLimit uint64
	MaxMemory   uint64
	NoMaxMemory bool // sets no limit on the data
	// MemoryFull, if set, reports that the process has no room for more data. It must be quick.
	MemoryFull func() bool
	// ScriptTimeout and ScriptMemory are a script's budget while this node leads.
	ScriptTimeout time.Duration
	ScriptMemory  int
	// MaxLevel keeps the cluster from rising above that level; 0 sets no limit.
	MaxLevel uint64

	// ClientAddr and SentinelAddr are where clients reach the node. The second is empty without that port.
	ClientAddr, SentinelAddr string
	ClusterAddr              string // likewise, for the port of clients in cluster mode
	SentinelName             string // for status only

	// Process, if set, is asked for each description of the node. It must be quick.
	Process func() admin.Process
	Journal *journal.Journal // gains elections, changes of the members and stopped requests
	Version string           // for status only
	Logger  *slog.Logger
	Metrics prometheus.Registerer
}

const minHeartbeatTimeout = 20 * time.Millisecond

func (c *Config) complete() error {
	c.HeartbeatTimeout = cmp.Or(c.HeartbeatTimeout, 300*time.Millisecond)
	c.RequestTimeout = cmp.Or(c.RequestTimeout, 2*time.Second)
	c.ScriptTimeout = cmp.Or(c.ScriptTimeout, lua.DefaultTime)
	c.SnapshotBytes = cmp.Or(c.SnapshotBytes, 64<<20)
	c.SnapshotEntries = cmp.Or(c.SnapshotEntries, 20_000)
	c.MaxLevel = min(cmp.Or(c.MaxLevel, fsm.MaxLevel), fsm.MaxLevel)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	c.Advertise = cmp.Or(c.Advertise, c.Listener.Addr().String())
	if c.Metrics == nil {
		c.Metrics = prometheus.NewRegistry()
	}
	switch {
	case c.ID == "":
		return errors.New("the node needs an ID: set --id")
	case c.HeartbeatTimeout < minHeartbeatTimeout:
		return fmt.Errorf("--heartbeat-timeout must be at least %s", minHeartbeatTimeout)
	case len(c.Peers) > 0 && !slices.ContainsFunc(c.Peers, func(p admin.Peer) bool { return p.ID == c.ID }):
		return fmt.Errorf("--peers does not list this node's ID %q: add it, or correct --id", c.ID)
	}
	if len(c.Peers) == 0 && c.Join == "" {
		c.Peers = []admin.Peer{{ID: c.ID, Addr: c.Advertise}}
	}
	// Every founder must write the same first entry.
	c.Peers = slices.SortedFunc(slices.Values(c.Peers), func(a, b admin.Peer) int { return cmp.Compare(a.ID, b.ID) })
	return nil
}

// silence is how long a peer may take to answer what needs no disk.
func (c *Config) silence() time.Duration { return 2 * c.HeartbeatTimeout }

// diskPatience is how long a small write may take before the disk counts as
// hung. With the election that follows, it fits the default request timeout.
func (c *Config) diskPatience() time.Duration { return max(time.Second, 3*c.HeartbeatTimeout) }
