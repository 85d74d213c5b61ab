package chaos

import "hashkeep/test/internal/testcluster"

var plantedBugs = []plantedBug{
	{
		// A node reads from memory for as long as it believes that it leads.
		name:   "reads with no lease check",
		faults: []string{"freeze-leader"},
		patches: []testcluster.Patch{{
			File: "cluster/lease.go",
			Old:  "int64(now) < r.leaseUntil.Load() && !r.renounced.Load() && ",
			New:  "",
		}},
	},
	{
		// The state machine does not recognise a batch that it has run.
		name:   "no deduplication",
		faults: []string{"lose-replies", "lag-and-kill"},
		patches: []testcluster.Patch{{
			File: "fsm/dedup.go",
			Old:  "o.search(b.Seq); found {",
			New:  "o.search(b.Seq); found && false {",
		}},
	},
	{
		// The reply to a lone HMSET is known beforehand, so the leader gives it
		// as soon as it has made the entry.
		name:   "a reply before commit",
		faults: []string{"slow-replication"},
		patches: []testcluster.Patch{
			{
				File: "cluster/proposer.go",
				Old:  "future := p.node.raft.Load().Apply(data, 0)",
				New:  "p.replyEarly(); future := p.node.raft.Load().Apply(data, 0)",
			},
			{File: "cluster/planted.go", New: `package cluster

import (
	"strings"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

func (p *proposer) replyEarly() {
	for i, a := range p.taken {
		var op batch.Op
		r := codec.NewReader(a.batch.Ops)
		if op.Decode(&r); r.End() == nil && op.Kind == batch.Command && strings.EqualFold(string(op.Args[0]), "HMSET") {
			p.taken[i] = &attempt{finish: func(outcome) {}}
			a.finish(outcome{term: p.term, resp: []byte("+OK\r\n")})
		}
	}
}
`},
		},
	},
}
