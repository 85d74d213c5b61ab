package consensus

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"

	"hashkeep/cluster/internal/attempt"
)

func TestOnlyRaftsRefusalsAreCertain(t *testing.T) {
	for err, want := range map[error]attempt.Status{
		raft.ErrNotLeader: attempt.Rejected, raft.ErrEnqueueTimeout: attempt.Rejected, raft.ErrLeadershipTransferInProgress: attempt.Rejected,
		raft.ErrLeadershipLost: attempt.Unknown, raft.ErrRaftShutdown: attempt.Unknown, errors.New("disk"): attempt.Unknown,
	} {
		if got := statusOf(err); got != want {
			t.Errorf("%v: status %d, want %d", err, got, want)
		}
	}
}
