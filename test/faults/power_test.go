package faults

import (
	"strconv"
	"testing"

	"hashkeep/test/internal/testcluster"
)

func TestAcknowledgedWritesSurviveAPowerCutOfEveryNode(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.New(t, testcluster.Options{
			Binary: testcluster.Faulty(t), LogStore: store, Args: append([]string{"--snapshot-entries", "25"}, patient...),
		})
		for _, n := range c.Nodes {
			n.Machine().RecordDisk()
		}
		c.StartAll()
		const writes = 40
		for round, survival := range []float64{0, 0.5, 0} {
			writeEntries(t, c.Leader(), "h"+strconv.Itoa(round), writes)
			c.KillAll()
			for i, n := range c.Nodes {
				n.Machine().CutPower(survival, uint64(i))
			}
			c.StartAll()
			c.AwaitConverged()
			for earlier := range round + 1 {
				expect(t, c.Nodes[0].Client(), strconv.Itoa(writes), "HLEN", "h"+strconv.Itoa(earlier))
			}
		}
	})
}
