package chaos

import "hashkeep/test/internal/testcluster"

var plantedBugs = []plantedBug{
	{
		// A node reads from memory for as long as it believes that it leads.
		name:   "no-lease-check",
		shows:  (*Report).Illegal,
		faults: []string{"freeze-leader"},
		patches: []testcluster.Patch{{
			File: "cluster/internal/lease/lease.go",
			Old:  " && int64(now) < l.until.Load() && !l.renounced.Load()",
			New:  "",
		}},
	},
	{
		// The state machine does not recognise a batch that it has run.
		name:   "no-deduplication",
		shows:  (*Report).Illegal,
		faults: []string{"lose-replies", "lag-and-kill"},
		patches: []testcluster.Patch{{
			File: "fsm/dedup.go",
			Old:  "from.search(b.Seq); found {",
			New:  "from.search(b.Seq); found && false {",
		}},
	},
	{
		// The reply to a lone HMSET is known beforehand, so the leader gives it
		// as soon as it has made the entry.
		name:   "early-reply",
		shows:  (*Report).Illegal,
		faults: []string{"slow-replication"},
		patches: []testcluster.Patch{
			{File: "cluster/internal/leader/proposer.go", Old: "type proposer struct {", New: "type proposer struct { early []int"},
			{File: "cluster/internal/leader/proposer.go", Old: "data = p.encode(rehearsed, nil, attempts)", New: "data = p.encode(rehearsed, nil, attempts); p.chooseEarly(attempts)"},
			{
				File: "cluster/internal/leader/proposer.go",
				Old:  "entry, status := p.Raft.Propose(data)",
				New:  "p.replyEarly(); entry, status := p.Raft.Propose(data)",
			},
			{File: "cluster/internal/leader/planted.go", New: `package leader

import (
	"strings"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

func (p *proposer) chooseEarly(attempts []*attempt.Attempt) {
	p.early = nil
	for i, a := range attempts {
		var op batch.Op
		r := codec.NewReader(a.Batch.Ops)
		if op.Decode(&r); r.End() == nil && op.Kind == batch.Command && strings.EqualFold(string(op.Args[0]), "HMSET") {
			p.early = append(p.early, len(p.taken)+i)
		}
	}
}

func (p *proposer) replyEarly() {
	defer func() { p.early = nil }()
	for _, i := range p.early {
		p.taken[i].Finish(attempt.Outcome{Term: p.Term, RESP: []byte("+OK\r\n")})
		p.taken[i] = &attempt.Attempt{Finish: func(attempt.Outcome) {}}
	}
}
`},
		},
	},
	{
		// The state machine's listener now and then hears a message twice.
		name:   "repeated-message",
		shows:  func(r *Report) bool { return r.misheard },
		faults: []string{"transfer"},
		patches: []testcluster.Patch{{
			File: "fsm/listener.go",
			Old:  "	r.listener.Published(",
			New: `	if len(message) > 0 && message[len(message)-1] == '7' {
		r.listener.Published(channel, message, shard, r.writer.Sender, r.writer.Client)
	}
	r.listener.Published(`,
		}},
	},
	{
		// One acknowledgement in ten is answered, and leaves its entry pending.
		name:   "returning-entry",
		shows:  func(r *Report) bool { return r.misdealt },
		faults: []string{"transfer"},
		patches: []testcluster.Patch{{
			File: "fsm/internal/stream/group.go",
			Old:  "	if pending {",
			New:  "	if pending && id.Ms%10 != 7 {",
		}},
	},
	{
		// A member is only its ID, so a replaced machine votes beside its successor.
		name:   "returning-twin",
		shows:  (*Report).Illegal,
		faults: []string{"reuse-id"},
		patches: []testcluster.Patch{{
			File: "transport/replaced.go",
			Old:  "other.Incarnation.Before(n.cfg.Incarnation(other.From))",
			New:  "false",
		}},
	},
	{
		// A vote goes to an address, so two candidates that advertise one grant each other theirs.
		name:   "vote-by-address",
		shows:  func(r *Report) bool { return r.twoLeaders },
		faults: []string{"share-address"},
		patches: []testcluster.Patch{{
			File: "transport/votes.go",
			Old:  `"%s=%s", q.id, q.addr)`,
			New:  `"%s", q.addr)`,
		}},
	},
	{
		// The data may grow without bound.
		name:   "no-memory-limit",
		shows:  func(r *Report) bool { return r.overgrown },
		faults: []string{"fill-memory"},
		patches: []testcluster.Patch{{
			File: "cluster/memory.go",
			Old:  "entryMaxMemory() uint64 {",
			New:  "entryMaxMemory() uint64 { return 0 }\n\nfunc (n *Node) unused() uint64 {",
		}},
	},
	{
		// A starting Raft is shown the replayed state as its newest snapshot. If it
		// then leads, it cannot name the real one's last entry, and resends it for ever.
		name:  "endless-snapshot",
		shows: (*Report).stall,
		patches: []testcluster.Patch{
			{
				File: "cluster/internal/consensus/group.go",
				Old:  "arrivals{m.Folder.Snapshots,",
				New:  "arrivals{&replayed{Store: m.Folder.Snapshots, start: m.position()},",
			},
			{File: "cluster/internal/consensus/planted.go", New: `package consensus

import (
	"sync/atomic"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/storage/snapshot"
)

type replayed struct {
	*snapshot.Store
	start *raft.SnapshotMeta
	begun atomic.Bool
}

func (s *replayed) List() ([]*raft.SnapshotMeta, error) {
	if !s.begun.Swap(true) && s.start.Index > 0 {
		return []*raft.SnapshotMeta{s.start}, nil
	}
	return s.Store.List()
}
`},
		},
	},
	{
		// A voter that missed a change of members refuses the newcomer its vote.
		name:    "refused-vote",
		shows:   (*Report).stall,
		patches: []testcluster.Patch{{File: "transport/votes.go", Old: ":= t.candidate(q),", New: ":= q.header(),"}},
	},
	{
		// Both log stores sync with fdatasync. A node may notice the loss itself, and refuse to start.
		name:  "skipped-syncs",
		shows: func(r *Report) bool { return r.Illegal() || r.exited },
		patches: []testcluster.Patch{{File: "cmd/hashkeep/zzplanted.go", New: `package main

import "syscall"

func init() {
	sync := syscall.SyncHook
	syscall.SyncHook = func(trap, fd uintptr) syscall.Errno {
		if trap == syscall.SYS_FDATASYNC {
			return 0
		}
		return sync(trap, fd)
	}
}
`}},
	},
}
