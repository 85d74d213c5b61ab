package faults

import (
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

func TestALeaderTooSlowToCommitInTimeStillHandsOver(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{
		Binary: testcluster.Faulty(t), LogStore: "bolt", Args: []string{"--request-timeout", "200ms", "--heartbeat-timeout", "1s"},
	})
	slow, next := c.Leader(), c.Follower()
	slow.Machine().SlowSyncs(150 * time.Millisecond) // a commit takes two, and the disk does not count as hung
	eventually(t, "a transfer", func() error { return slow.Client().Do(ctx, "RAFT", "TRANSFER", next.ID).Err() })
	if leader := c.Leader(); leader != next {
		t.Errorf("%s leads, and not %s", leader.ID, next.ID)
	}
}
