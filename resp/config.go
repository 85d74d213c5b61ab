package resp

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/internal/acl"
	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
	"hashkeep/internal/journal"
)

// Node is what the server needs of the cluster. Every call is bounded in time.
// An error that wraps one of package batch's says whether writes happened.
type Node interface {
	// Write runs req through the log, exactly once.
	Write(req batch.Request) (batch.Reply, error)
	// Read runs req linearizably and appends the replies to dst.
	Read(dst []byte, req batch.Request) (batch.Reply, error)
	// Sync returns once the local store holds every acknowledged write.
	Sync() error
	// AwaitApplied returns once the local store is loaded and has reached index.
	AwaitApplied(index uint64) error
	// CatchUp reports whether the local store has reached index, and waits only briefly.
	CatchUp(index uint64) bool
	// Origin is the origin of this node's batches.
	Origin() uint64

	Status() admin.Node
	Cluster() admin.Cluster
	Snapshot() error
	AddMember(p admin.Peer, replica bool) error
	RemoveMember(id string) error
	TransferLeader(id string) error
}

// scriptKiller is a Node that can stop scripts.
type scriptKiller interface {
	// KillScript reports whether a script was running.
	KillScript() (bool, error)
}

// PatientNode is a Node that can pursue a write for longer than Write does.
// With one, a blocked pop that is in flight outlives any spell without a leader.
type PatientNode interface {
	// WritePatiently is Write, but while req may have been applied it goes on
	// until it knows, or until giveUp, which it asks now and then, reports true.
	WritePatiently(req batch.Request, giveUp func() bool) (batch.Reply, error)
}

// Clock tells the time. A function in its place would keep a Config from being compared.
type Clock interface{ Now() time.Time }

type machineClock struct{}

func (machineClock) Now() time.Time { return time.Now() }

// Config configures a Server. A limit or length of 0 stands for its default.
type Config struct {
	Password   string
	Users      *acl.Users // if set, they take the place of Password
	TLS        *tls.Config
	LocalReads bool // connections begin as if they had sent READONLY

	MaxRequestBytes int // of one request or one MULTI
	MaxRequestArgs  int // likewise
	MaxInlineBytes  int // of an inline request, and of any request before AUTH
	MaxReplyBytes   int // waiting for one client
	MaxClientMemory int // for the replies of all clients, and again for their unfinished requests
	MaxClients      int
	MaxRefusals     int // connections over MaxClients that are being told so
	MaxTrackedKeys  int

	AuthTimeout time.Duration // for a new connection to give the password; below 0, no limit

	SlowlogThreshold time.Duration // 0 logs every command; below 0, none
	SlowlogLen       int

	// Clock gives the time that the cluster agrees on. Deadlines are judged by it,
	// and clients are told it. The default is this machine's.
	Clock Clock
	// LogQueue, if set, is what Logger writes to. INFO reports its losses.
	LogQueue interface{ Dropped() uint64 }

	MaxMemory uint64 // only reported, unless the Node tells its own; the state machine enforces it
	Version   string
	Logger    *slog.Logger
	Metrics   prometheus.Registerer
	Journal   *journal.Journal // gains flushes, swaps, restores and changes of settings
	// LastBackup, if set, gets the Unix second at which a backup began, once a client has read it to its end.
	LastBackup *atomic.Int64
}

func (c Config) withDefaults() Config {
	c.MaxRequestBytes = min(cmp.Or(c.MaxRequestBytes, 32<<20), batch.MaxBytes)
	c.MaxRequestArgs = cmp.Or(c.MaxRequestArgs, 1<<20)
	c.MaxInlineBytes = min(cmp.Or(c.MaxInlineBytes, 64<<10), c.MaxRequestBytes)
	c.MaxReplyBytes = cmp.Or(c.MaxReplyBytes, 256<<20)
	c.MaxClientMemory = cmp.Or(c.MaxClientMemory, 256<<20)
	c.MaxClients = cmp.Or(c.MaxClients, 10_000)
	c.MaxRefusals = cmp.Or(c.MaxRefusals, 256)
	c.AuthTimeout = cmp.Or(c.AuthTimeout, 10*time.Second)
	c.MaxTrackedKeys = cmp.Or(c.MaxTrackedKeys, 1_000_000)
	c.SlowlogLen = cmp.Or(c.SlowlogLen, 128)
	c.LastBackup = cmp.Or(c.LastBackup, new(atomic.Int64))
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.Users == nil && c.Password != "" {
		c.Users = acl.WithPasswords(c.Password)
	}
	c.Users = cmp.Or(c.Users, acl.WithPasswords())
	if c.Clock == nil {
		c.Clock = machineClock{}
	}
	return c
}
