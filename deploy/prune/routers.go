package main

import (
	"context"
	"fmt"
	"strings"

	redigo "github.com/gomodule/redigo/redis"
	"github.com/redis/go-redis/v9"
)

// A router runs the script locate for each key, in the cluster to which applications send that key.
type router func(ctx context.Context, keys []string, marker string) (places []int, err error)

// throughTwemproxy uses redigo, since twemproxy hangs up on the HELLO that go-redis always sends.
func throughTwemproxy(addr, password string) (router, error) {
	conn, err := redigo.Dial("tcp", addr, redigo.DialPassword(password), redigo.DialReadTimeout(timeout), redigo.DialWriteTimeout(timeout))
	if err != nil {
		return nil, fmt.Errorf("twemproxy: %w", err)
	}
	return func(_ context.Context, keys []string, marker string) ([]int, error) {
		if len(keys) == 0 {
			return nil, nil
		}
		for _, key := range keys {
			if err := conn.Send("EVAL", locate, 1, key, marker); err != nil {
				return nil, err
			}
		}
		return redigo.Ints(conn.Do(""))
	}, nil
}

func throughRing(list, password string) (router, error) {
	addrs := map[string]string{}
	for shard := range strings.SplitSeq(list, ",") {
		name, addr, _ := strings.Cut(shard, "=")
		if name == "" || addr == "" || addrs[name] != "" {
			return nil, fmt.Errorf("-ring: %q is not NAME=HOST:PORT with a name of its own", shard)
		}
		addrs[name] = addr
	}
	ring := redis.NewRing(&redis.RingOptions{
		Addrs: addrs, Password: password, ReadTimeout: timeout,
		HeartbeatFn: func(context.Context, *redis.Client) bool { return true },
	})
	return func(ctx context.Context, keys []string, marker string) ([]int, error) {
		pipe, replies := ring.Pipeline(), make([]*redis.Cmd, len(keys))
		for i, key := range keys {
			eval := pipe.Eval
			if key == "" {
				eval = ring.Eval // a pipeline sends the empty key to a random cluster
			}
			replies[i] = eval(ctx, locate, []string{key}, marker)
		}
		_, err := pipe.Exec(ctx)
		places := make([]int, len(keys))
		for i := 0; i < len(keys) && err == nil; i++ {
			places[i], err = replies[i].Int()
		}
		return places, err
	}, nil
}
