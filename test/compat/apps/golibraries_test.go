package apps

import (
	"context"
	"errors"
	"strconv"
	"testing"
	"time"

	"github.com/bsm/redislock"
	"github.com/go-redis/redis_rate/v10"
	"github.com/go-redsync/redsync/v4"
	"github.com/go-redsync/redsync/v4/redis/goredis/v9"
	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"
	"github.com/redis/rueidis/rueidislock"

	tc "hashkeep/test/internal/testcluster"
)

// lease outlasts the test, so that no lock changes hands by expiring.
const lease = time.Hour

func goRedis(t *testing.T, addr string) *redis.Client {
	c := redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: tc.Patience})
	t.Cleanup(func() { c.Close() })
	return c
}

// locker makes a client of a function that takes a lock, or returns a nil release if it is taken.
func locker(t *testing.T, take func(ctx context.Context, name string, wait bool) (release func() error, err error)) client {
	held := map[string]func() error{}
	return func(verb, name string) (string, error) {
		if verb == "release" {
			return "true", held[name]()
		}
		// Only a wait is given up: some libraries hold the lock as long as the context lasts.
		ctx, cancel := context.WithCancel(t.Context())
		defer time.AfterFunc(tc.Patience, cancel).Stop()
		release, err := take(ctx, name, verb == "wait")
		if release == nil || err != nil {
			cancel()
			return "false", err
		}
		held[name] = func() error {
			defer cancel()
			return release()
		}
		return "true", nil
	}
}

func redsyncLock(t *testing.T, addr string) client {
	locks := redsync.New(goredis.NewPool(goRedis(t, addr)))
	return locker(t, func(ctx context.Context, name string, wait bool) (func() error, error) {
		mutex := locks.NewMutex(name, redsync.WithExpiry(lease), redsync.WithTries(10_000))
		take := mutex.TryLockContext
		if wait {
			take = mutex.LockContext
		}
		err := take(ctx)
		if _, taken := errors.AsType[*redsync.ErrTaken](err); taken {
			return nil, nil
		}
		return func() error {
			if extended, err := mutex.ExtendContext(ctx); !extended {
				return errors.Join(errors.New("not extended"), err)
			}
			if released, err := mutex.UnlockContext(ctx); !released {
				return errors.Join(errors.New("not released"), err)
			}
			return nil
		}, err
	})
}

func bsmLock(t *testing.T, addr string) client {
	locks := redislock.New(goRedis(t, addr))
	return locker(t, func(ctx context.Context, name string, wait bool) (func() error, error) {
		var options redislock.Options
		if wait {
			options.RetryStrategy = redislock.LinearBackoff(50 * time.Millisecond)
		}
		lock, err := locks.Obtain(ctx, name, lease, &options)
		if errors.Is(err, redislock.ErrNotObtained) {
			return nil, nil
		}
		return func() error { return errors.Join(lock.Refresh(ctx, lease, nil), lock.Release(ctx)) }, err
	})
}

// rueidislock never polls: a waiter is woken only by the invalidation of a key that its script read.
// With KeyMajority 1, a failed try can race with its own clean-up, which then stops listening for that.
func rueidisLock(t *testing.T, addr string) client {
	locks, err := rueidislock.NewLocker(rueidislock.LockerOption{
		ClientOption: rueidis.ClientOption{InitAddress: []string{addr}, ConnWriteTimeout: tc.Patience},
		KeyValidity:  lease, TryNextAfter: tc.Patience,
	})
	must(t, err)
	t.Cleanup(locks.Close)
	return locker(t, func(ctx context.Context, name string, wait bool) (func() error, error) {
		take := locks.TryWithContext
		if wait {
			take = locks.WithContext
		}
		holding, release, err := take(ctx, name)
		if errors.Is(err, rueidislock.ErrNotLocked) {
			return nil, nil
		}
		return func() error {
			defer release()
			return holding.Err()
		}, err
	})
}

func redisRate(t *testing.T, addr string) client {
	limiter := redis_rate.NewLimiter(goRedis(t, addr))
	return func(_, name string) (string, error) {
		result, err := limiter.Allow(t.Context(), name, redis_rate.Limit{Rate: limit, Burst: limit, Period: 24 * time.Hour})
		if err != nil {
			return "", err
		}
		return strconv.FormatBool(result.Allowed > 0), nil
	}
}
