package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"hashkeep/test/internal/testcluster"
)

const (
	// leastLog is the default of --snapshot-bytes. A snapshot is due once the log
	// after the last one is as large as both this and two fifths of that snapshot.
	leastLog = 64 * mebibyte
	// The node is killed at nearlyDue times that size, and must begin a snapshot by overdue times it.
	nearlyDue, overdue = 0.97, 1.02
	// writeBytes is about what one write adds to the log.
	writeBytes = 90
	// compactionPause is longer than a node waits between two looks at its log.
	compactionPause = 300 * time.Millisecond
)

// restart times the best restart and the worst. A node loads its folder by
// itself, so a cluster of one shows the same work and is filled much sooner.
func restart(t testcluster.T, binary string, stores []string) {
	keys := 10 * *hashes
	var rdb float64
	within(t, func(t testcluster.T) { _, rdb = recoverRedis(t, keys) })
	fmt.Printf("Seconds until a killed node with %d hashes is ready, and their ratio to the %.2f in which Redis loads its RDB file:\n\n", keys, rdb)
	fmt.Println("| log store | snapshot MiB | just after a snapshot | log MiB | writes in it | just before the next |\n| --- | ---: | ---: | ---: | ---: | ---: |")
	for _, store := range stores {
		within(t, func(t testcluster.T) {
			n := testcluster.Start(t, testcluster.Options{Nodes: 1, Binary: binary, LogStore: store}).Leader()
			fill(t, n.Addr, keys)
			check(t, n.Client().WithTimeout(loadTimeout).Do(context.Background(), "RAFT", "SNAPSHOT").Err())
			awaitCompaction(t, n)
			snapshot, index := folderSize(snapshotDir(n)), n.Number("raft_snapshot_index")
			begun := func() bool { return snapshotting(n) || n.Number("raft_snapshot_index") != index }
			best := timeRestart(t, n, keys)

			due := max(leastLog, snapshot*mebibyte/5*2)
			writes, size := growLog(t, n, keys, nearlyDue*due)
			if begun() {
				t.Fatalf("a snapshot began before the log had %.0f MiB", due/mebibyte)
			}
			worst := timeRestart(t, n, keys)

			growLog(t, n, keys, overdue*due-size)
			testcluster.Eventually(t, testcluster.Patience, "the snapshot that was taken to be nearly due", func() error {
				if !begun() {
					return errors.New("it has not begun")
				}
				return nil
			})
			fmt.Printf("| %s | %.0f | %.2f (%.2f) | %.0f | %d | %.2f (%.2f) |\n", store, snapshot, best, best/rdb, size/mebibyte, writes, worst, worst/rdb)
		})
	}
}

func awaitCompaction(t testcluster.T, n *testcluster.Node) {
	testcluster.Eventually(t, loadTimeout, "the end of compaction", func() error {
		before := n.Number("raft_log_bytes")
		time.Sleep(compactionPause)
		if n.Number("raft_log_bytes") != before {
			return errors.New("the log still shrinks")
		}
		return nil
	})
}

// growLog writes to random keys until the log has grown by size bytes, or a snapshot has let it shrink.
func growLog(t testcluster.T, n *testcluster.Node, keys int, size float64) (writes int, grown float64) {
	l := load{write, 8, 256}
	burst := l.clients * l.pipeline
	for start := float64(n.Number("raft_log_bytes")); grown < size; {
		// Going half of the way each time ends close to the mark.
		step := (int((size-grown)/2/writeBytes)/burst + 1) * burst
		l.run(t, n.Addr, step, keys)
		writes += step
		now := float64(n.Number("raft_log_bytes")) - start
		if now <= grown {
			break
		}
		grown = now
	}
	return writes, grown
}

// timeRestart returns seconds.
func timeRestart(t testcluster.T, n *testcluster.Node, keys int) float64 {
	applied := n.Number("raft_applied_index")
	n.Kill()
	took := timeStart(t, n)
	found, err := n.Client().DBSize(context.Background()).Result()
	check(t, err)
	if now := n.Number("raft_applied_index"); found != int64(keys) || now < applied {
		t.Fatalf("the node came back with %d of %d keys, at entry %d of %d", found, keys, now, applied)
	}
	return took
}
