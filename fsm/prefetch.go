package fsm

import (
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// smallBatch is the most bytes of a batch that prefetchAcross reads.
const smallBatch = 512

// prefetchAcross is prefetch for clients that send one command at a time. Before
// every so many batches, of which the next has index i, it takes the first key of each.
func (x *executor) prefetchAcross(batches []batch.Batch, i int) {
	if i%keyspace.MaxPrefetch != 0 || i+1 == len(batches) {
		return
	}
	var p keyspace.Prefetch
	for end := min(i+keyspace.MaxPrefetch, len(batches)); i < end; i++ {
		r := codec.NewReader(batches[i].Ops)
		for r.Len() > 0 && r.Len() <= smallBatch && x.next(&r) {
			if x.op.Kind != batch.Command {
				continue
			}
			if x.Cold() && len(x.op.Args) > 1 {
				x.Prefetch(&p, x.op.Args[1])
			}
			break
		}
	}
	p.Run()
}
