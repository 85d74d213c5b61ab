package faults

import (
	"errors"
	"strconv"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// The node is alone, so that no other can make up for what it loses. Of bolt's
// two syncs a commit, the second is that of its meta page.
func TestWritesSurviveAFailedSyncAndThenAPowerCut(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.New(t, testcluster.Options{Nodes: 1, Binary: testcluster.Faulty(t), LogStore: store, Args: onlyTheLogSyncs})
		n := c.Nodes[0]
		n.Machine().RecordDisk()
		c.StartAll()
		const writes = 10
		for nth := 1; nth <= 2; nth++ {
			c.AwaitReady()
			n.Machine().FailSync(nth, "")
			writeEntries(t, n, "h"+strconv.Itoa(nth), writes)
			if failed := n.Machine().FailedSyncs(); failed != nth {
				t.Fatalf("%d syncs have failed, want %d", failed, nth)
			}
			n.Machine().CutPower(0.5, uint64(nth))
			n.Start()
		}
		c.AwaitReady()
		expect(t, n.Client(), strconv.Itoa(writes), "HLEN", "h1")
		expect(t, n.Client(), strconv.Itoa(writes), "HLEN", "h2")
	})
}

// The power fails while the node is repeating the write. Whether that can do
// harm depends on which blocks reach the disk, so each round has its own seed.
func TestAPowerCutJustAfterAFailedSyncLeavesAWholeLog(t *testing.T) {
	forEachStore(t, func(t *testing.T, store string) {
		c := testcluster.New(t, testcluster.Options{Nodes: 1, Binary: testcluster.Faulty(t), LogStore: store, Args: onlyTheLogSyncs})
		n, disk := c.Nodes[0], c.Nodes[0].Machine()
		disk.RecordDisk()
		c.StartAll()
		c.AwaitReady()
		const writes = 30
		for round := range uint64(2) {
			key := "h" + strconv.FormatUint(round, 10)
			writeEntries(t, n, key, writes)
			failed := disk.FailedSyncs()
			disk.FailSync(map[string]int{"bolt": 2, "wal": 1}[store], "")
			client, answered := n.NewClient(), make(chan error, 1)
			go func() { answered <- client.Set(ctx, "k"+key, make([]byte, 20_000), 0).Err() }()
			failures := func(want int) func() error {
				return func() error {
					if disk.FailedSyncs() < failed+want && len(answered) == 0 {
						return errors.New("it has not")
					}
					return nil
				}
			}
			eventually(t, "a sync failing", failures(1))
			disk.FailSyncs("")
			eventually(t, "the repeat failing", failures(2))
			disk.CutPower(0.5, round)
			acknowledged := <-answered == nil
			disk.MendDisk()
			n.Start()
			c.AwaitReady()
			expect(t, n.Client(), strconv.Itoa(writes), "HLEN", key)
			if acknowledged {
				expect(t, n.Client(), "1", "EXISTS", "k"+key)
			}
		}
	})
}

// onlyTheLogSyncs keeps a history from taking the failure that is meant for the log.
var onlyTheLogSyncs = append([]string{"--history=0s"}, patient...)
