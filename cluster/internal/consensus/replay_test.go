package consensus

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"
)

func TestReadAheadYieldsInOrderUpToAFailure(t *testing.T) {
	broken := errors.New("broken")
	for _, c := range []struct {
		last, fails, leaves, want uint64
		err                       error
	}{
		{last: 2, want: 2}, {last: 40, want: 40}, {last: 40, leaves: 5, want: 5},
		{last: 40, fails: 3, want: 2, err: broken}, {last: 40, fails: 21, want: 20, err: broken},
	} {
		data, got, furthest := make([]byte, runBytes/4), uint64(2), uint64(0)
		read := func(index uint64, e *raft.Log) error {
			if *e, furthest = (raft.Log{Index: index, Data: data}), index; index == c.fails {
				return broken
			}
			return nil
		}
		var failure error
		for e, err := range readAhead(read, 3, c.last) {
			if failure = err; err != nil {
				continue
			}
			if got++; e.Index != got || got == c.leaves {
				break
			}
		}
		if got != c.want || !errors.Is(failure, c.err) || furthest > got+8 {
			t.Errorf("%+v: got up to %d and %v, and read up to %d", c, got, failure, furthest)
		}
	}
}
