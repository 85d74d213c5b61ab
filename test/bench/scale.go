package main

import (
	"context"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"hashkeep/test/internal/testcluster"
)

const (
	samplePause   = 20 * time.Millisecond
	snapshotTurns = 15 // the length of the load around a snapshot
)

// scale compares a cluster of the usual size with one of ten times that.
func scale(t testcluster.T, binary string, stores []string) {
	for _, store := range stores {
		within(t, func(t testcluster.T) {
			fmt.Printf("--log-store %s:\n\n| hashes | MiB | restart s |\n| ---: | ---: | ---: |\n", store)
			small, large := filled(t, binary, store, *hashes), filled(t, binary, store, 10**hashes)
			targets := []*target{{addr: small.Leader().Addr}, {addr: large.Leader().Addr}}
			keys := map[*target]int{targets[0]: *hashes, targets[1]: 10 * *hashes}
			fmt.Println("\n| over all keys | small, requests/s | large, requests/s | ratio |\n| --- | ---: | ---: | ---: |")
			var disk float64
			for _, l := range loads[1:] {
				if l == loads[2] {
					disk = sustain(t, l, small, large)
					continue
				}
				takeTurns(t, targets, func(g *target) (load, int) { return l, keys[g] })
				fmt.Println(l.sideBySide(targets[0], targets[1]))
			}
			small.KillAll()
			fmt.Printf("\nThe large leader's folder took at most %.0f MiB, for a snapshot of %.0f MiB.\n", disk, folderSize(snapshotDir(large.Leader())))
			fmt.Println("\n| a snapshot of the large leader, under | took s | slowest request ms | MiB before | MiB at most |\n| --- | ---: | ---: | ---: | ---: |")
			for _, l := range loads[1:3] {
				snapshotUnderLoad(t, l, large.Leader(), 10**hashes)
			}
			fmt.Println()
		})
	}
}

// sideBySide returns a row of both rates, and their ratio.
func (l load) sideBySide(small, large *target) string {
	return fmt.Sprintf("| %v | %.0f | %.0f | %.2f |", l, medians(small.samples).rate, medians(large.samples).rate, median(ratios(large.samples, small.samples)))
}

// filled prints a row: memory after the load, and the time from starting a killed follower until it is ready.
func filled(t testcluster.T, binary, store string, count int) *testcluster.Cluster {
	c := startCluster(t, binary, store)
	fill(t, c.Leader().Addr, count)
	time.Sleep(settle)
	mib, n := largestResident(t, c), c.Follower()
	n.Kill()
	fmt.Printf("| %d | %.0f | %.2f |\n", count, mib, timeStart(t, n))
	addLoadField(t, c.Leader().Addr, count)
	return c
}

func snapshotUnderLoad(t testcluster.T, l load, leader *testcluster.Node, keys int) {
	requests := l.calibrate(t, leader.Addr, keys) * snapshotTurns
	before := resident(t, leader.Pid())
	var traffic sample
	failures := make(chan []string, 1)
	go func() {
		failures <- testcluster.Run(func(t testcluster.T) { traffic = l.run(t, leader.Addr, requests, keys) })
	}()
	time.Sleep(*turn)

	began, peak, saved := time.Now(), before, make(chan error, 1)
	go func() {
		saved <- leader.Client().WithTimeout(loadTimeout).Do(context.Background(), "RAFT", "SNAPSHOT").Err()
	}()
	for len(saved) == 0 {
		time.Sleep(samplePause)
		peak = max(peak, resident(t, leader.Pid()))
	}
	took := time.Since(began)
	check(t, <-saved)
	if len(failures) > 0 {
		t.Fatalf("the load ended before the snapshot: raise -turn")
	}
	for _, failure := range <-failures {
		t.Fatalf("%s", failure)
	}
	fmt.Printf("| %v | %.1f | %.0f | %.0f | %.0f |\n", l, took.Seconds(), traffic.worst, before, peak)
}

// endurance overwrites the same keys, and prints the peaks of each stretch.
func endurance(t testcluster.T, binary string, stores []string) {
	const stretches, stretch = 5, 2_000_000
	fmt.Printf("Peak MiB at the leader while %d keys are overwritten:\n\n| log store | writes so far | memory | disk |\n| --- | ---: | ---: | ---: |\n", keySpace)
	for _, store := range stores {
		within(t, func(t testcluster.T) {
			leader := startCluster(t, binary, store).Leader()
			for i := range stretches {
				failures := make(chan []string, 1)
				go func() {
					failures <- testcluster.Run(func(t testcluster.T) { loads[2].run(t, leader.Addr, stretch, keySpace) })
				}()
				var memory, disk float64
				for len(failures) == 0 {
					time.Sleep(5 * samplePause)
					memory, disk = max(memory, resident(t, leader.Pid())), max(disk, folderSize(leader.Dir))
				}
				for _, failure := range <-failures {
					t.Fatalf("%s", failure)
				}
				fmt.Printf("| %s | %d | %.0f | %.0f |\n", store, (i+1)*stretch, memory, disk)
			}
		})
	}
}

// folderSize returns MiB. Files that vanish meanwhile count for nothing.
func folderSize(dir string) (mib float64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil {
				mib += float64(info.Size()) / mebibyte
			}
		}
		return nil
	})
	return mib
}
