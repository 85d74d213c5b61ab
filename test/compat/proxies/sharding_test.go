package proxies

import (
	"context"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	redigo "github.com/gomodule/redigo/redis"
	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

const page = "docs/sharding.md"

// A router sends a command to the cluster of its first key.
type router func(command string, args ...any) (any, error)

func startTwemproxy(t *testing.T, shards []string) (addr string, route router) {
	addr = tc.FreeAddr(t)
	rest := shards[1] + ":1 b"
	if len(shards) == 3 {
		rest += "\n    - " + shards[2] + ":1 c"
	}
	file := manual.Config(t, "nutcracker.yml", "127.0.0.1:6389", addr, "127.0.0.1:6390", shards[0], "127.0.0.1:6391:1 b", rest)
	tc.Background(t, exec.Command("nutcracker", "-c", file, "--stats-addr", "127.0.0.1", "--stats-port", port(tc.FreeAddr(t))))
	awaitPong(t, addr)
	return addr, func(command string, args ...any) (any, error) { return ask(addr, command, args...) }
}

func startRing(t *testing.T, shards []string) (flag string, route router) {
	addrs := map[string]string{}
	var list []string
	for i, addr := range shards {
		name := "abc"[i : i+1]
		addrs[name], list = addr, append(list, name+"="+addr)
	}
	ring := redis.NewRing(&redis.RingOptions{
		Addrs:       addrs,
		HeartbeatFn: func(context.Context, *redis.Client) bool { return true },
		MaxRetries:  -1,
	})
	t.Cleanup(func() { _ = ring.Close() })
	example := manual.Replace(t, manual.Example(t, page, "go-redis's Ring"), `map[string]string{"a": "127.0.0.1:6390", "b": "127.0.0.1:6391"}`, "addrs")
	manual.Compiled(t, example, "test/compat/proxies/sharding_test.go")
	return strings.Join(list, ","), func(command string, args ...any) (any, error) {
		return ring.Do(t.Context(), append([]any{command}, args...)...).Result()
	}
}

// homes returns the cluster that holds each key, and fails if two hold the same.
func homes(t *testing.T, clusters ...*tc.Cluster) map[string]int {
	t.Helper()
	found := map[string]int{}
	for i, c := range clusters {
		keys, err := c.Active()[0].Client().Keys(t.Context(), "*").Result()
		must(t, err)
		for _, key := range keys {
			if other, twice := found[key]; twice {
				t.Fatalf("%q is in clusters %d and %d", key, other, i)
			}
			found[key] = i
		}
	}
	return found
}

func count(homes map[string]int, cluster int) (n int) {
	for _, home := range homes {
		if home == cluster {
			n++
		}
	}
	return n
}

func TestSharding(t *testing.T) {
	t.Parallel()
	tc.Need(t, "haproxy")
	tc.Need(t, "nutcracker")
	a, b := tc.Start(t, tc.Options{Args: patient}), tc.Start(t, tc.Options{Args: patient})
	c := tc.Start(t, tc.Options{Nodes: 1, Args: patient})
	shards := append(manual.StartHAProxy(t, a, b), c.Nodes[0].Addr)
	for name, start := range map[string]func(*testing.T, []string) (string, router){"twemproxy": startTwemproxy, "ring": startRing} {
		t.Run("a cluster is added to "+name, func(t *testing.T) { addCluster(t, name, start, shards, a, b, c) })
	}
	t.Run("no key moves in an outage", func(t *testing.T) { surviveOutages(t, shards[:2], a, b) })
}

func surviveOutages(t *testing.T, shards []string, a, b *tc.Cluster) {
	_, twemproxy := startTwemproxy(t, shards)
	_, ring := startRing(t, shards)
	routes := map[string]router{}
	for i := range 20 {
		routes["twemproxy:"+strconv.Itoa(i)], routes["ring:"+strconv.Itoa(i)] = twemproxy, ring
	}
	// Each key is a counter that must go on from where it was.
	last := map[string]int64{}
	raiseAll := func() {
		t.Helper()
		for key, route := range routes {
			var n int64
			tc.Eventually(t, tc.Patience, "a write to "+key, func() (err error) {
				n, err = redigo.Int64(route("INCR", key))
				return err
			})
			if n <= last[key] {
				t.Fatalf("%s went from %d to %d", key, last[key], n)
			}
			last[key] = n
		}
	}
	raiseAll()
	before := homes(t, a, b)
	if count(before, 0) == 0 || count(before, 1) == 0 {
		t.Fatalf("a cluster has no keys: %v", before)
	}

	// Each node in turn, so that one of them has the routers' connections.
	for _, n := range a.Nodes {
		n.Kill()
		raiseAll()
		n.Start()
		a.AwaitReady()
	}

	// A Ring with the default heartbeat shows when the outage has been long enough to move keys.
	plain := redis.NewRing(&redis.RingOptions{Addrs: map[string]string{"a": shards[0], "b": shards[1]}, ReadTimeout: 100 * time.Millisecond})
	defer plain.Close()
	a.KillAll()
	tc.Eventually(t, tc.Patience, "a plain Ring drops the cluster", func() error {
		if _, err := ask(shards[0], "PING"); err == nil || plain.Len() == 2 {
			return fmt.Errorf("it has %d", plain.Len())
		}
		return nil
	})
	for key, route := range routes {
		if before[key] == 1 {
			continue
		}
		if reply, err := route("INCR", key); err == nil {
			t.Fatalf("%s became %v while its cluster was down", key, reply)
		}
	}
	whole := maps.Clone(routes)
	maps.DeleteFunc(routes, func(key string, _ router) bool { return before[key] == 0 })
	raiseAll()

	a.StartAll()
	a.AwaitReady()
	routes = whole
	raiseAll()
	if after := homes(t, a, b); !maps.Equal(before, after) {
		t.Fatalf("keys moved from %v to %v", before, after)
	}
}

func addCluster(t *testing.T, name string, start func(*testing.T, []string) (string, router), shards []string, clusters ...*tc.Cluster) {
	defer func() {
		for _, c := range clusters {
			must(t, c.Nodes[0].Client().FlushAll(t.Context()).Err())
		}
	}()
	kinds := []struct {
		write, size string
		args        []any
	}{
		{"SETEX", "STRLEN", []any{3600, "v"}},
		{"HSET", "HLEN", []any{"f", "v"}},
		{"SADD", "SCARD", []any{"m"}},
		{"ZADD", "ZCARD", []any{1, "m"}},
		{"RPUSH", "LLEN", []any{"v"}},
	}
	keys := []string{"{user}:a", "{user}:b", "{user}:c"}
	for i := range 60 {
		keys = append(keys, "key \n\xff"+strconv.Itoa(i))
	}
	_, route := start(t, shards[:2])
	for i, key := range keys {
		kind := kinds[i%len(kinds)]
		_, err := route(kind.write, append([]any{key}, kind.args...)...)
		must(t, err)
	}
	before := homes(t, clusters...)

	flag, route := start(t, shards)
	procedure := manual.Replace(t, manual.Example(t, page, "Add a cluster"),
		"-twemproxy 127.0.0.1:6389", "-"+name+" "+flag, "127.0.0.1:6390", shards[0], "127.0.0.1:6391", shards[1], "127.0.0.1:6392", shards[2])

	// Without the import, the keys that must move have no other copy.
	out, err := shell(t, manual.Replace(t, procedure, "hashkeep import", "true"))
	if err == nil || !strings.Contains(out, "missing there") || !maps.Equal(before, homes(t, clusters...)) {
		t.Fatalf("pruning before the import must fail and delete nothing: %v\n%s", err, out)
	}
	if out, err := shell(t, procedure); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}

	after := homes(t, clusters...)
	if !slices.Equal(slices.Sorted(maps.Keys(after)), slices.Sorted(slices.Values(keys))) || count(after, 2) == 0 {
		t.Fatalf("the keys went from %v to %v", before, after)
	}
	if after[keys[0]] != after[keys[1]] || after[keys[0]] != after[keys[2]] {
		t.Errorf("keys with one tag are in several clusters: %v", after)
	}
	for i, key := range keys {
		kind := kinds[i%len(kinds)]
		if size, err := redigo.Int(route(kind.size, key)); size != 1 {
			t.Errorf("%s %q: got %d, %v", kind.size, key, size, err)
		}
		if ttl, err := redigo.Int(route("TTL", key)); (ttl > 0) != (kind.write == "SETEX") {
			t.Errorf("TTL %q: got %d, %v", key, ttl, err)
		}
	}
}

// shell runs a script in the checkout, with the tested program as hashkeep.
func shell(t *testing.T, script string) (string, error) {
	root, err := tc.Root()
	must(t, err)
	bin := t.TempDir()
	must(t, os.Symlink(tc.Binary(), filepath.Join(bin, "hashkeep")))
	cmd := exec.Command("sh", "-c", script)
	// Without cgo, go run finds the libraries as make build has compiled them.
	cmd.Dir, cmd.Env = root, append(os.Environ(), "PATH="+bin+":"+os.Getenv("PATH"), "CGO_ENABLED=0")
	out, err := cmd.CombinedOutput()
	return string(out), err
}
