package ops

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

func TestTheLeaderFollowsTheClients(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: append([]string{"--leader-move-after", "1s"}, steady...)})
	ctx, home := context.Background(), c.Follower()
	var count int64
	write := func() {
		count++
		if got, err := home.Client().Incr(ctx, "n").Result(); err != nil || got != count {
			t.Fatalf("INCR number %d gave %d, %v", count, got, err)
		}
	}
	testcluster.Eventually(t, testcluster.Patience, "leadership to reach the clients", func() error {
		write()
		if leader := c.Leader(); leader != home {
			return fmt.Errorf("%s leads", leader.ID)
		}
		return nil
	})
	logs := ""
	for _, log := range c.Logs() {
		logs += log
	}
	if !strings.Contains(logs, `most of the requests" to=`+home.ID) {
		t.Error("no log says why leadership moved")
	}
}
