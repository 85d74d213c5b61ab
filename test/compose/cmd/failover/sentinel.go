package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/compose"
	"hashkeep/test/internal/testcluster"
)

// adder adds numbers to a set. Its client retries, and SADD is safe to repeat.
type adder struct {
	client        *redis.Client
	key           string
	added, failed int64
	wait          time.Duration // the longest from a write's first try until its success
}

func (a *adder) add(ctx context.Context) error {
	sent := time.Now()
	err := testcluster.Poll(testcluster.Patience, func() error {
		err := a.client.SAdd(ctx, a.key, a.added).Err()
		if err == nil || ctx.Err() != nil {
			return nil
		}
		a.failed++
		return err
	})
	a.added++
	a.wait = max(a.wait, time.Since(sent))
	return errors.Join(err, ctx.Err())
}

// through writes while strike runs, and once more after it.
func (a *adder) through(ctx context.Context, strike func() error) error {
	struck := make(chan error, 1)
	go func() { struck <- strike() }()
	for {
		select {
		case err := <-struck:
			return errors.Join(err, a.add(ctx))
		case <-time.After(5 * time.Millisecond):
			if err := a.add(ctx); err != nil {
				return errors.Join(err, <-struck)
			}
		}
	}
}

// node returns the service that the client is connected to.
func (a *adder) node(ctx context.Context) (string, error) {
	info := a.client.InfoMap(ctx, "raft")
	return info.Item("Raft", "raft_id"), info.Err()
}

// killOwnNode kills the node that Sentinel has sent a client to, and prints how long the client waited.
func killOwnNode(ctx context.Context) error {
	client := redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName:    "mymaster",
		SentinelAddrs: []string{"127.0.0.1:26379", "127.0.0.1:26380", "127.0.0.1:26381"},
		Password:      os.Getenv("HASHKEEP_PASSWORD"),
	})
	defer client.Close()
	a := &adder{client: client, key: "hashkeep:failover:" + rand.Text()}
	before, err := a.node(ctx)
	if err != nil {
		return err
	}
	victim, err := compose.Find(before)
	if err != nil {
		return err
	}
	err = a.through(ctx, victim.Kill)
	after, asked := a.node(ctx)
	if err := errors.Join(err, victim.Start(), asked); err != nil {
		return err
	}
	if _, err := compose.AwaitHealthy(); err != nil {
		return err
	}
	stored, err := client.SCard(ctx, a.key).Result()
	if err != nil {
		return err
	}
	fmt.Printf("It moved from %s to %s and waited %.2f s: %d writes, %d errors, %d lost.\n",
		before, after, a.wait.Seconds(), a.added, a.failed, a.added-stored)
	if stored != a.added {
		return fmt.Errorf("%d writes were acknowledged, and %d are stored", a.added, stored)
	}
	return client.Del(ctx, a.key).Err()
}
