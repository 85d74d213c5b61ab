// Command chaos runs the fault harness, its planted bugs, and the measurements
// of failover. Run it inside the checkout: it builds the server from there.
package main

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"hashkeep/test/chaos"
	"hashkeep/test/internal/testcluster"
)

var (
	duration = flag.Duration("duration", 5*time.Minute, "time under faults, over all rounds")
	round    = flag.Duration("round", time.Minute, "time under faults of one round; each has a new cluster and the next seed")
	seed     = flag.Uint64("seed", 0, "seed of the first round (default random)")
	logStore = flag.String("log-store", "", "bolt or wal (default both, in turns)")
	faults   = flag.String("faults", "", "comma-separated faults (default all): "+strings.Join(chaos.FaultNames(), ", "))
	planted  = flag.Bool("planted", false, "instead, plant three bugs in turn and show that each is caught")
	pauses   = flag.Int("pauses", 0, "instead, measure failover and catch-up over this many `trials`")
	soak     = flag.Duration("soak", 0, "instead, saturate a healthy cluster for this long, and fail on an election or an error")
	soakKeys = flag.Int("soak-keys", 1_000_000, "keys in the snapshots that follow -soak")
)

func main() {
	flag.Parse()
	stores, err := checkFlags()
	if err != nil {
		fmt.Fprintln(os.Stderr, "chaos:", err)
		os.Exit(2)
	}
	testcluster.Program("chaos", func(binary string) error { return run(binary, stores) })
}

func checkFlags() (stores []string, err error) {
	switch {
	case flag.NArg() > 0:
		return nil, fmt.Errorf("unexpected argument %q: see -help", flag.Arg(0))
	case *duration <= 0 || *round <= 0 || *soakKeys <= 0 || *pauses < 0 || *soak < 0:
		return nil, errors.New("times and counts must be positive")
	case *planted && *pauses > 0, *planted && *soak > 0, *pauses > 0 && *soak > 0:
		return nil, errors.New("choose one of -planted, -pauses and -soak")
	}
	for _, name := range faultList() {
		if !slices.Contains(chaos.FaultNames(), name) {
			return nil, fmt.Errorf("no fault %q: see -help", name)
		}
	}
	if *seed == 0 {
		*seed = 100_000 + rand.Uint64N(800_000)
	}
	if *logStore == "" {
		return testcluster.LogStores, nil
	}
	if !slices.Contains(testcluster.LogStores, *logStore) {
		return nil, fmt.Errorf("no log store %q: choose bolt or wal", *logStore)
	}
	return []string{*logStore}, nil
}

func faultList() []string {
	return strings.FieldsFunc(*faults, func(r rune) bool { return r == ',' })
}

func run(binary string, stores []string) (err error) {
	switch {
	case *planted:
		return chaos.CatchPlanted(os.Stdout, binary, stores, *seed)
	case *pauses == 0 && *soak == 0:
		return runRounds(binary, stores)
	}
	for _, store := range stores {
		if *pauses > 0 {
			err = chaos.MeasurePauses(os.Stdout, binary, store, *pauses)
		} else {
			err = chaos.Soak(os.Stdout, binary, store, *soak, *soakKeys)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// runRounds stops at the first round that fails.
func runRounds(binary string, stores []string) error {
	var summary chaos.Summary
	defer func() { fmt.Printf("\n%v", &summary) }()
	for i := 0; summary.Took < *duration; i++ {
		report := chaos.Round{
			Binary: binary, LogStore: stores[i%len(stores)], Seed: *seed + uint64(i),
			Duration: min(*round, *duration-summary.Took).Round(time.Second), Faults: faultList(),
		}.Run()
		fmt.Println(report)
		summary.Add(report)
		if len(report.Failures) > 0 {
			dir, err := report.Save()
			return errors.Join(fmt.Errorf("the seed, the faults and the logs are in %s", dir), err)
		}
	}
	return nil
}
