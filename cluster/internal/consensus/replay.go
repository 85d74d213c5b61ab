package consensus

import (
	"iter"
	"sync"

	"github.com/hashicorp/raft"
)

// runBytes is how much of the log is handed from its reader to the replay at a time.
const runBytes = 256 << 10

// readAhead yields the entries from first through last, or up to a failure.
// Another goroutine reads and checks each run of them while the caller applies the one before.
func readAhead(read func(index uint64, e *raft.Log) error, first, last uint64) iter.Seq2[*raft.Log, error] {
	return func(yield func(*raft.Log, error) bool) {
		var reader sync.WaitGroup
		var failure error
		runs, done := make(chan []raft.Log), make(chan struct{})
		defer reader.Wait()
		defer close(done)
		reader.Go(func() {
			defer close(runs)
			for next := first; next <= last && failure == nil; {
				var run []raft.Log
				run, failure = readRun(read, next, last)
				select {
				case runs <- run:
					next += uint64(len(run))
				case <-done:
					return
				}
			}
		})
		for run := range runs {
			for i := range run {
				if !yield(&run[i], nil) {
					return
				}
			}
		}
		if failure != nil {
			yield(nil, failure)
		}
	}
}

func readRun(read func(index uint64, e *raft.Log) error, first, last uint64) (run []raft.Log, err error) {
	for index, size := first, 0; index <= last && size < runBytes; index++ {
		var e raft.Log
		if err := read(index, &e); err != nil {
			return run, err
		}
		run, size = append(run, e), size+len(e.Data)+entryCost
	}
	return run, nil
}
