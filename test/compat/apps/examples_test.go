package apps

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

const clientsPage = "docs/clients.md"

// caller sends one command through a client, and returns its reply as text.
type caller func(args ...string) (string, error)

// entrances are the addresses that stand in for those of the examples.
type entrances struct {
	cluster      *tc.Cluster
	sentinels    []string
	clusterPorts []string // nil if the nodes have none
}

// example connects a client as the manual does.
type example func(*testing.T, entrances) caller

// predisWorker is the line of Predis's example that changes a default.
const predisWorker = "$client->getConnection()->setUpdateSentinels(true);"

var examples = []struct {
	name      string
	connect   example
	outages   int  // how many it outlives, if not all
	clustered bool // it is in cluster mode
}{
	{name: "go-redis", connect: goRedisExample},
	{name: "rueidis", connect: rueidisExample},
	{name: "redis-py", connect: python.example("redis-py", "example.py", "redis")},
	{name: "redis-rb", connect: ruby.example("redis-rb", "example.rb", "redis")},
	{name: "Predis", connect: php.example("Predis", "example_predis.php", "Predis/autoload.php")},
	{name: "Predis-defaults", connect: php.example("Predis", "example_predis.php", "Predis/autoload.php", predisWorker, ""), outages: 2},
	{name: "phpredis", connect: php.example("phpredis", "example_symfony.php", "Symfony/Component/Cache/autoload.php")},
	{name: "node-redis", connect: nodeRedisExample},
	{name: "go-redis-cluster", connect: goRedisCluster, clustered: true},
	{name: "rueidis-cluster", connect: rueidisCluster, clustered: true},
	{name: "redis-py-cluster", connect: redisPyCluster, clustered: true},
}

func TestReadmeHasTheManualsExample(t *testing.T) {
	manual.Compiled(t, manual.Example(t, clientsPage, "redis-py"), "README.md")
}

// compiled requires this file to hold an example in Go, but for its addresses.
func compiled(t *testing.T, heading string) {
	const addrs = `[]string{"127.0.0.1:26379", "127.0.0.1:26380", "127.0.0.1:26381"}`
	code := manual.Replace(t, manual.Example(t, clientsPage, heading), addrs, "e.sentinels")
	manual.Compiled(t, code, "test/compat/apps/examples_test.go")
}

func goRedisExample(t *testing.T, e entrances) caller {
	compiled(t, "go-redis")
	client := redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName:    "mymaster",
		SentinelAddrs: e.sentinels,
	})
	t.Cleanup(func() { _ = client.Close() })
	return goRedisCaller(t, client)
}

func goRedisCaller(t *testing.T, client redis.UniversalClient) caller {
	return func(args ...string) (string, error) {
		words := make([]any, len(args))
		for i, arg := range args {
			words[i] = arg
		}
		reply, err := client.Do(t.Context(), words...).Result()
		return fmt.Sprint(reply), err
	}
}

func rueidisExample(t *testing.T, e entrances) caller {
	compiled(t, "rueidis")
	client, err := rueidis.NewClient(rueidis.ClientOption{
		InitAddress: e.sentinels,
		Sentinel:    rueidis.SentinelOption{MasterSet: "mymaster"},
	})
	must(t, err)
	t.Cleanup(client.Close)
	return func(args ...string) (string, error) {
		ctx, cancel := context.WithTimeout(t.Context(), tc.Patience)
		defer cancel()
		reply, err := client.Do(ctx, client.B().Arbitrary(args...).Build()).ToAny()
		return fmt.Sprint(reply), err
	}
}

func nodeRedisExample(t *testing.T, e entrances) caller {
	proxy := manual.StartHAProxy(t, e.cluster)[0]
	code := manual.Replace(t, manual.Example(t, clientsPage, "node-redis"), "127.0.0.1:6390", proxy)
	return javascript.client("example.js", "redis")(t, code).call
}

// example gives the manual's code to a program in testdata, which runs it and then serves call.
func (l language) example(heading, file, library string, oldnew ...string) example {
	return func(t *testing.T, e entrances) caller {
		code := manual.Replace(t, manual.Example(t, clientsPage, heading), oldnew...)
		var ports []string
		for i, addr := range e.sentinels {
			_, port, _ := net.SplitHostPort(addr)
			ports = append(ports, strconv.Itoa(26379+i), port)
		}
		return l.client(file, library)(t, manual.Replace(t, code, ports...)).call
	}
}

func (c client) call(args ...string) (string, error) {
	request, err := json.Marshal(args)
	if err != nil {
		return "", err
	}
	line, err := c("call", string(request))
	if err != nil {
		return "", err
	}
	var answer struct{ Reply, Error string }
	if err := json.Unmarshal([]byte(line), &answer); err != nil {
		return "", fmt.Errorf("%q: %w", line, err)
	}
	if answer.Error != "" {
		return "", errors.New(strings.TrimSpace(answer.Error))
	}
	return answer.Reply, nil
}
