// Command failover shows what clients see when the leader of the compose
// cluster dies or is cut off. It exits non-zero if they saw an error, or if a
// write was lost or applied twice. Then it kills the node of a client in
// Sentinel mode, and shows how long that client waited.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"text/tabwriter"
	"time"

	"hashkeep/test/compose"
	"hashkeep/test/internal/load"
)

const clientsPerNode = 4

type fault struct {
	name         string
	strike, mend func(compose.Container) error
}

var faults = []fault{
	{"kill -9 of the leader", compose.Container.Kill, compose.Container.Start},
	{"leader cut off the network", compose.Container.Disconnect, compose.Container.Connect},
}

func main() {
	rounds := flag.Int("rounds", 1, "how many times to try each fault")
	outage := flag.Duration("outage", 4*time.Second, "how long each fault lasts")
	flag.Parse()
	// Ctrl-C must not leave a container dead or cut off.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := run(ctx, *rounds, *outage); err != nil {
		fmt.Fprintln(os.Stderr, "failover:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, rounds int, outage time.Duration) error {
	if rounds < 1 {
		return errors.New("-rounds must be at least 1")
	}
	fmt.Printf("%d clients send pipelined HINCRBY to the two followers, and never retry.\n", 2*clientsPerNode)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "FAULT\tLEADER\tPAUSE\tWRITES\tERRORS\tLOST\tDOUBLED")
	var failures []error
	for i := range rounds * len(faults) {
		f := faults[i%len(faults)]
		change, result, err := try(ctx, f, outage)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", f.name, err))
			break
		}
		fmt.Fprintf(table, "%s\t%s\t%.2f s\t%d\t%d\t%d\t%d\n",
			f.name, change, result.Pause.Seconds(), result.Acknowledged, result.Errors, result.Lost, result.Doubled)
		if err := result.Flawless(); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", f.name, err))
		}
	}
	fmt.Println()
	if err := errors.Join(table.Flush(), errors.Join(failures...)); err != nil {
		return err
	}
	fmt.Println("\nPAUSE is the longest that any client waited. After each fault all three nodes held the same data.")
	fmt.Println("\nA go-redis client in Sentinel mode, with default options, sends SADD while its own node is killed.")
	for range rounds {
		if err := killOwnNode(ctx); err != nil {
			return fmt.Errorf("kill -9 of the Sentinel client's node: %w", err)
		}
	}
	return nil
}

// try runs one fault under load, and returns the change of leader and what the clients saw.
func try(ctx context.Context, f fault, outage time.Duration) (change string, result load.Result, err error) {
	before, err := compose.AwaitHealthy()
	if err != nil {
		return "", result, fmt.Errorf("the cluster is not healthy; run 'make up': %w", err)
	}
	victim, err := compose.Find(before)
	if err != nil {
		return "", result, err
	}
	writes := load.New("hashkeep:failover:" + rand.Text())
	for _, service := range compose.Others(before) {
		client := compose.Client(service)
		defer client.Close()
		writes.Add(client, clientsPerNode)
	}

	fmt.Printf("%s (%s) for %v...\n", f.name, before, outage)
	err = endure(ctx, f, victim, outage, writes)
	writes.Stop()
	if err != nil {
		return "", result, err
	}
	after, err := compose.AwaitHealthy()
	if err != nil {
		return "", result, err
	}
	// Counted at the node that was away.
	returned := compose.Client(before)
	defer returned.Close()
	if result, err = writes.Audit(returned); err != nil {
		return "", result, err
	}
	return before + " -> " + after, result, returned.Del(ctx, writes.Key).Err()
}

func endure(ctx context.Context, f fault, victim compose.Container, outage time.Duration, writes *load.Load) error {
	if err := writes.AwaitProgress(); err != nil {
		return err
	}
	if err := f.strike(victim); err != nil {
		return err
	}
	// Writes must go on without the victim, not only once it is back.
	stalled := writes.AwaitProgress()
	select {
	case <-time.After(outage):
	case <-ctx.Done():
	}
	if err := errors.Join(stalled, f.mend(victim), ctx.Err()); err != nil {
		return err
	}
	return writes.AwaitProgress()
}
