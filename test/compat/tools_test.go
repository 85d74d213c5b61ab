package compat

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// run returns all that a program prints, and ends the test if it fails.
func run(t *testing.T, stdin, program string, args ...string) string {
	t.Helper()
	testcluster.Need(t, program)
	ctx, cancel := context.WithTimeout(t.Context(), testcluster.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdin = strings.NewReader(stdin)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func TestTools(t *testing.T) {
	node := testcluster.Start(t, testcluster.Options{Args: []string{"--slowlog-threshold", "1us"}}).Follower()
	host, port, err := net.SplitHostPort(node.Addr)
	must(t, err)

	t.Run("redis-cli", func(t *testing.T) {
		cli := func(stdin string, args ...string) string {
			return run(t, stdin, "redis-cli", append([]string{"-h", host, "-p", port}, args...)...)
		}
		var input strings.Builder
		for i := range 1000 {
			fmt.Fprintf(&input, "HSET item:%d n 1\r\nHSET wide f%d 1\r\n", i, i)
		}
		contains(t, cli(input.String()+"SET text hello\r\n", "--pipe"), "errors: 0, replies: 2001")
		equal(t, "keys scanned", strings.Count(cli("", "--scan", "--pattern", "item:*"), "item:"), 1000)
		contains(t, cli("", "--bigkeys"), "Sampled 1002 keys", "wide", "has 1000 fields", "has 5 bytes")
		contains(t, cli("", "--memkeys"), "Sampled 1002 keys")
		contains(t, cli("", "-3", "HGETALL", "item:7"), "n 1")
	})
	t.Run("redis-benchmark", func(t *testing.T) {
		out := run(t, "", "redis-benchmark", "-h", host, "-p", port, "-q", "-n", "200", "-t", "ping,hset,set,get,incr,lpush,lpop,lrange_100,sadd,spop,zadd,zpopmin")
		equal(t, "results", strings.Count(out, "requests per second"), 14)
		if lower := strings.ToLower(out); strings.Contains(lower, "warn") || strings.Contains(lower, "error") {
			t.Error(out)
		}
	})
	t.Run("exporter", func(t *testing.T) { scrapeByExporter(t, node) })
}

func scrapeByExporter(t *testing.T, node *testcluster.Node) {
	const program = "prometheus-redis-exporter"
	testcluster.Need(t, program)
	dial(t, node.Addr).do("HSETNX scraped f v", ":1")
	listen := testcluster.FreeAddr(t)
	var log bytes.Buffer
	exporter := exec.CommandContext(t.Context(), program, "-redis.addr", node.Addr, "-web.listen-address", listen, "-export-client-list")
	exporter.Stdout, exporter.Stderr = &log, &log
	must(t, exporter.Start())
	t.Cleanup(func() {
		_ = exporter.Wait() // the test's context has ended it
		if strings.Contains(log.String(), "level=error") || strings.Contains(log.String(), "level=warn") {
			t.Errorf("the exporter logged:\n%s", &log)
		}
	})

	var page []byte
	testcluster.Eventually(t, testcluster.Patience, "the exporter answers", func() error {
		response, err := (&http.Client{Timeout: testcluster.Patience}).Get("http://" + listen + "/metrics")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		page, err = io.ReadAll(response.Body)
		return err
	})
	contains(t, string(page), "\nredis_up 1\n", `redis_exporter_last_scrape_error{err=""} 0`, `redis_commands_total{cmd="hsetnx"} 1`,
		`redis_db_keys{db="db0"}`, "\nredis_memory_used_bytes ", "\nredis_slowlog_length ", "\nredis_config_maxclients 10000",
		"\nredis_connected_clients_details{")
}
