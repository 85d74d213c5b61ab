// Command prune deletes from a cluster the keys that a sharded deployment keeps
// in another. It is a step in adding a cluster; see docs/sharding.md.
//
// It knows no hash function. It leaves a marker in the cluster, and sends the
// router a script for each key, which reports whether it arrived beside that marker.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	markerPrefix = "hashkeep:prune:"
	pageSize     = 500
	timeout      = time.Minute
)

// What locate answers for a key.
const (
	missing   = 0 // it belongs to another cluster, which lacks it
	elsewhere = 1 // it belongs to another cluster, which has it
	atHome    = 2
)

const locate = `if redis.call('EXISTS', ARGV[1]) == 1 then return 2 end return redis.call('EXISTS', KEYS[1])`

func main() {
	twemproxy := flag.String("twemproxy", "", "`HOST:PORT` of the twemproxy that routes the keys")
	ring := flag.String("ring", "", "`NAME=HOST:PORT,...` of the go-redis Ring that routes the keys")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "Usage: prune -twemproxy HOST:PORT | -ring NAME=HOST:PORT,... CLUSTER...\n\n"+
			"Deletes from each CLUSTER, a HOST:PORT, the keys that the router finds in another.\n"+
			"HASHKEEP_PASSWORD is the password of the clusters and of twemproxy.")
		flag.PrintDefaults()
	}
	flag.Parse()
	if flag.NArg() == 0 || (*twemproxy == "") == (*ring == "") {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := run(ctx, *twemproxy, *ring, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "prune:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, twemproxy, ring string, clusters []string) (err error) {
	password := os.Getenv("HASHKEEP_PASSWORD")
	var route router
	if twemproxy != "" {
		route, err = throughTwemproxy(twemproxy, password)
	} else {
		route, err = throughRing(ring, password)
	}
	if err != nil {
		return err
	}
	for _, addr := range clusters {
		cluster := redis.NewClient(&redis.Options{Addr: addr, Password: password, ReadTimeout: timeout})
		if err := errors.Join(prune(ctx, cluster, route), cluster.Close()); err != nil {
			return fmt.Errorf("%s: %w", addr, err)
		}
	}
	return nil
}

func prune(ctx context.Context, cluster *redis.Client, route router) (err error) {
	// It has no deadline: without the marker, every key would seem to be a spare copy.
	marker := markerPrefix + rand.Text()
	if err := cluster.Set(ctx, marker, "", 0).Err(); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, cluster.Del(context.WithoutCancel(ctx), marker).Err()) }()

	var deleted, kept int64
	var example string
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		var keys []string
		if keys, cursor, err = cluster.Scan(ctx, cursor, "", pageSize).Result(); err != nil {
			return err
		}
		keys = slices.DeleteFunc(keys, func(key string) bool { return strings.HasPrefix(key, markerPrefix) })
		places, err := route(ctx, keys, marker)
		if err != nil {
			return fmt.Errorf("asking the router: %w", err)
		}
		var spare, lone []string
		for i, key := range keys {
			switch places[i] {
			case atHome:
			case elsewhere:
				spare = append(spare, key)
			case missing:
				lone = append(lone, key)
			}
		}
		if len(spare) > 0 {
			n, err := cluster.Del(ctx, spare...).Result()
			if err != nil {
				return err
			}
			deleted += n
		}
		if len(lone) > 0 {
			// Those that have expired since the scan do not count.
			n, err := cluster.Exists(ctx, lone...).Result()
			if err != nil {
				return err
			}
			if kept += n; n > 0 {
				example = lone[0]
			}
		}
	}
	fmt.Printf("%s: deleted %d keys that live in another cluster.\n", cluster.Options().Addr, deleted)
	if kept > 0 {
		return fmt.Errorf("kept %d keys, such as %q, that belong to another cluster but are missing there; import them first", kept, example)
	}
	return nil
}
