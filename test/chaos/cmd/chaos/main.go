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
	versions = flag.String("versions", "", "current, or mixed with the released version (default mixed in every third round)")
	planted  = flag.Bool("planted", false, "instead, plant bugs in turn and show that each is caught")
	bugs     = flag.String("bugs", "", "comma-separated bugs for -planted (default all): "+strings.Join(chaos.BugNames(), ", "))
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
	case *versions != "" && *versions != "current" && *versions != "mixed":
		return nil, fmt.Errorf("no versions %q: choose current or mixed", *versions)
	case *bugs != "" && !*planted:
		return nil, errors.New("-bugs needs -planted")
	}
	for _, name := range list(*bugs) {
		if !slices.Contains(chaos.BugNames(), name) {
			return nil, fmt.Errorf("no bug %q: see -help", name)
		}
	}
	for _, name := range list(*faults) {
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

func list(names string) []string {
	return strings.FieldsFunc(names, func(r rune) bool { return r == ',' })
}

func run(binary string, stores []string) (err error) {
	switch {
	case *planted:
		return chaos.CatchPlanted(os.Stdout, list(*bugs), stores, *seed)
	case *pauses == 0 && *soak == 0:
		return runRounds(stores)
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
func runRounds(stores []string) error {
	servers, err := chaos.BuildServers(os.Stdout)
	if err != nil {
		return err
	}
	if *versions == "mixed" && servers.Released == "" {
		return errors.New("-versions mixed needs the released version")
	}
	var summary chaos.Summary
	defer func() { fmt.Printf("\n%v", &summary) }()
	for i := 0; summary.Took < *duration; i++ {
		next := chaos.Round{
			Servers: servers, LogStore: stores[i%len(stores)], Seed: *seed + uint64(i),
			Duration: max(time.Second, min(*round, *duration-summary.Took).Round(time.Second)), Faults: list(*faults),
		}
		if *versions == "current" || *versions == "" && i%3 != 2 {
			next.Servers = servers.Unmixed()
		}
		report := next.Run()
		fmt.Println(report)
		summary.Add(report)
		if len(report.Failures) > 0 {
			dir, err := report.Save()
			return errors.Join(fmt.Errorf("the seed, the faults and the logs are in %s", dir), err)
		}
	}
	return nil
}
