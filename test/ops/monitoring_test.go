package ops

import (
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

type page struct {
	status int
	body   string
}

func fetch(addr, path string) (page, error) {
	client := http.Client{Timeout: tc.Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + addr + path)
	if err != nil {
		return page{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return page{response.StatusCode, string(body)}, err
}

func get(t *testing.T, n *tc.Node, path string) page {
	t.Helper()
	p, err := fetch(n.HTTPAddr, path)
	check(t, err)
	return p
}

func TestProbesAndMetrics(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Nodes: 2})
	n := c.Leader()
	expect(t, n, "1", "HSET", "confidential-key", "f", "confidential-value")
	expect(t, n, "OK", "RAFT", "SNAPSHOT")
	_ = n.Client().Do(t.Context(), "confidential-command").Err()
	_ = n.Client().Get(t.Context(), "confidential-key").Err()

	metrics := get(t, n, "/metrics").body
	contains(t, metrics, "\nhashkeep_keys{db=\"0\"} 1\n", "\nhashkeep_applied_writes_total 1\n", "\ngo_goroutines ", "\nprocess_resident_memory_bytes ")
	for _, topic := range []string{"commands", "errors", "duration", "sync", "batch", "elections", "lag", "snapshot", "memory"} {
		if !regexp.MustCompile(`(?m)^hashkeep_\w*` + topic).MatchString(metrics) {
			t.Errorf("no metric of %s", topic)
		}
	}
	for _, path := range []string{"/", "/metrics", "/cluster.json", "/pulse.json", "/history.json", "/healthz", "/readyz"} {
		if p := get(t, n, path); p.status != http.StatusOK || strings.Contains(p.body, "confidential") {
			t.Errorf("%s: %+v", path, p)
		}
	}
	run(t, "health", "--http-listen", n.HTTPAddr).succeeds("ok")

	c.Follower().Kill()
	tc.Eventually(t, tc.Patience, "503 without a quorum", func() error {
		if p := get(t, n, "/readyz"); p.status != http.StatusServiceUnavailable {
			return fmt.Errorf("got %+v", p)
		}
		return nil
	})
	run(t, "health", "--http-listen", n.HTTPAddr).fails("not ready")
	run(t, "health", "--http-listen", n.HTTPAddr, "--live").succeeds("ok")
	contains(t, at(t, n, "status").fails("no quorum").stdout, "unknown")
}

func TestMaxMemory(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Args: append([]string{"--max-memory", "256KiB"}, patient...)})
	n, value := c.Follower(), strings.Repeat("x", 32<<10)
	var refusal error
	stored := 0
	for ; refusal == nil && stored < 20; stored++ {
		refusal = n.Client().HSet(t.Context(), "h", stored, value).Err()
	}
	if refusal == nil || !strings.HasPrefix(refusal.Error(), "OOM ") || stored < 7 || stored > 10 {
		t.Fatalf("write %d of 32 KiB gave %v", stored, refusal)
	}
	c.AwaitConverged()
	contains(t, get(t, n, "/metrics").body, "\nhashkeep_memory_max_bytes 262144\n")
	expect(t, n, "1", "DEL", "h")
	expect(t, n, "1", "HSET", "h", "f", value)
}

func TestRedisExporter(t *testing.T) {
	t.Parallel()
	tc.Need(t, "prometheus-redis-exporter")
	n := tc.Start(t, tc.Options{Nodes: 1, Password: password}).Nodes[0]
	expect(t, n, "1", "HSET", "h", "f", "v")

	var log strings.Builder
	addr := tc.FreeAddr(t)
	exporter := exec.CommandContext(t.Context(), "prometheus-redis-exporter", "-redis.addr", "redis://"+n.Addr, "-redis.password", password, "-web.listen-address", addr)
	exporter.Stderr = &log
	check(t, exporter.Start())
	var scraped page
	tc.Eventually(t, tc.Patience, "the exporter", func() (err error) {
		scraped, err = fetch(addr, "/metrics")
		return err
	})
	check(t, exporter.Process.Kill())
	_ = exporter.Wait()
	contains(t, scraped.body, "\nredis_up 1\n", "\nredis_exporter_last_scrape_error{err=\"\"} 0\n", "\nredis_db_keys{db=\"db0\"} 1\n", "\nredis_memory_used_bytes ")
	if strings.Contains(log.String(), "level=error") {
		t.Fatalf("the exporter logged:\n%s", &log)
	}
}
