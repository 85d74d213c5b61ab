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
			{File: "cluster/proposer.go", Old: "type proposer struct {", New: "type proposer struct { early []int"},
			{File: "cluster/proposer.go", Old: "data = p.encode(attempts)", New: "data = p.encode(attempts); p.chooseEarly(attempts)"},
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

func (p *proposer) chooseEarly(attempts []*attempt) {
	p.early = nil
	for i, a := range attempts {
		var op batch.Op
		r := codec.NewReader(a.batch.Ops)
		if op.Decode(&r); r.End() == nil && op.Kind == batch.Command && strings.EqualFold(string(op.Args[0]), "HMSET") {
			p.early = append(p.early, i)
		}
	}
}

func (p *proposer) replyEarly() {
	for _, i := range p.early {
		p.taken[i].finish(outcome{term: p.term, resp: []byte("+OK\r\n")})
		p.taken[i] = &attempt{finish: func(outcome) {}}
	}
}
`},
		},
	},
}
