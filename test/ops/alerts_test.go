package ops

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

const monitoring = "deploy/monitoring/"

// found returns what the pattern's group matches in text, once each. No match fails the test.
func found(t *testing.T, pattern, text string) (groups []string) {
	t.Helper()
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	if len(groups) == 0 {
		t.Fatalf("no %s in:\n%s", pattern, text)
	}
	slices.Sort(groups)
	return slices.Compact(groups)
}

func TestAlertRules(t *testing.T) {
	t.Parallel()
	tc.Need(t, "promtool")
	root, err := tc.Root()
	check(t, err)
	finish(t, exec.CommandContext(t.Context(), "promtool", "test", "rules", filepath.Join(root, monitoring, "alerts_test.yml"))).succeeds("SUCCESS")
}

func TestEveryAlertIsTestedAndLinksToWhatToDo(t *testing.T) {
	t.Parallel()
	cases := manual.File(t, monitoring+"alerts_test.yml")
	for _, rule := range strings.Split(manual.File(t, monitoring+"alerts.yml"), "- alert: ")[1:] {
		name, _, _ := strings.Cut(rule, "\n")
		if !strings.Contains(cases, `alertname="`+name+`"`) {
			t.Errorf("no case makes %s fire", name)
		}
		path, anchor, _ := strings.Cut(found(t, `runbook_url: (\S+)`, rule)[0], "#")
		if !slices.ContainsFunc(strings.Split(manual.File(t, path), "\n## "), func(section string) bool {
			heading, body, _ := strings.Cut(section, "\n")
			return strings.ReplaceAll(strings.ToLower(heading), " ", "-") == anchor && strings.Contains(body, "`"+name+"`")
		}) {
			t.Errorf("%s has no section #%s about %s", path, anchor, name)
		}
	}
}

// prometheus is the address of a Prometheus server.
type prometheus string

// startPrometheus runs the shipped configuration on three nodes, only faster.
func startPrometheus(t *testing.T, nodes []*tc.Node) prometheus {
	dir, addr := t.TempDir(), tc.FreeAddr(t)
	config := manual.File(t, monitoring+"prometheus.yml", "15s", "1s",
		"127.0.0.1:9379", nodes[0].HTTPAddr, "127.0.0.1:9380", nodes[1].HTTPAddr, "127.0.0.1:9381", nodes[2].HTTPAddr)
	check(t, os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(config), 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "alerts.yml"), []byte(manual.File(t, monitoring+"alerts.yml")), 0o600))
	tc.Background(t, exec.Command("prometheus", "--config.file", filepath.Join(dir, "prometheus.yml"),
		"--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", addr))
	return prometheus(addr)
}

// await waits until the query has a result, and returns the labels of its first series.
func (p prometheus) await(t *testing.T, query string) (labels map[string]string) {
	t.Helper()
	eventually(t, query, func() error {
		reply, err := fetch(string(p), "/api/v1/query?query="+url.QueryEscape(query))
		if err != nil {
			return err
		}
		var answer struct {
			Data struct {
				Result []struct{ Metric map[string]string }
			}
		}
		if json.Unmarshal([]byte(reply.body), &answer) != nil || len(answer.Data.Result) == 0 {
			return fmt.Errorf("no series in %+v", reply)
		}
		labels = answer.Data.Result[0].Metric
		return nil
	})
	return labels
}

type dashboard struct {
	Templating struct {
		List []struct{ Name, Type, Query string }
	}
	Panels []struct {
		Title, Type string
		Targets     []struct{ Expr, LegendFormat string }
	}
}

// drawsEveryPanel asks what Grafana would, with all nodes chosen.
func drawsEveryPanel(t *testing.T, p prometheus, cluster string) {
	var board dashboard
	check(t, json.Unmarshal([]byte(manual.File(t, monitoring+"dashboard.json")), &board))
	variables := strings.NewReplacer("$__rate_interval", "5m", "$cluster", cluster, "$instance", ".+")
	gives := func(what, query, label string) {
		if labels := p.await(t, variables.Replace(query)); label != "" && labels[label] == "" {
			t.Errorf("%s needs the label %s, but its query gives %v", what, label, labels)
		}
	}
	for _, v := range board.Templating.List {
		if v.Type == "query" {
			gives(v.Name, found(t, `^label_values\((.*), \w+\)$`, v.Query)[0], found(t, `(\w+)\)$`, v.Query)[0])
		}
	}
	for _, panel := range board.Panels {
		if len(panel.Targets) == 0 && panel.Type != "row" {
			t.Errorf("%s has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			_, label, _ := strings.Cut(target.LegendFormat, "{{")
			label, _, _ = strings.Cut(label, "}}")
			gives(panel.Title, target.Expr, label)
		}
	}
}

func TestPrometheusWatchesACluster(t *testing.T) {
	t.Parallel()
	tc.Need(t, "prometheus")
	if runtime.GOOS != "linux" {
		t.Skip("skipped: the metrics of the machine's memory need Linux")
	}
	cert, key, trust := newCertificate(t)
	c := tc.Start(t, tc.Options{TLS: trust, Args: append([]string{
		"--tls-cert", cert, "--tls-key", key, "--max-memory", "1GiB", "--backup-dir", t.TempDir(), "--backup-every", "1h",
	}, patient...)})
	p, leader := startPrometheus(t, c.Nodes), c.Leader()
	expect(t, leader, "1", "HSET", "h", "f", "v")
	expect(t, leader, "v", "HGET", "h", "f")
	if leader.Client().Get(t.Context(), "h").Err() == nil {
		t.Fatal("GET of a hash gave no error to count")
	}
	status, err := leader.Status()
	check(t, err)

	both := manual.File(t, monitoring+"alerts.yml") + manual.File(t, monitoring+"dashboard.json")
	for _, metric := range found(t, `\b((?:hashkeep|process|go)_\w+)`, both) {
		p.await(t, metric)
	}
	drawsEveryPanel(t, p, status.ClusterID)

	// An alert is in ALERTS as soon as its condition holds, before its wait is over.
	p.await(t, `ALERTS{alertname="HashkeepCertificateEnding", certificate!=""}`)
	p.await(t, `absent(ALERTS{cluster_id!=""})`)
	lost := c.Follower()
	lost.Kill()
	p.await(t, fmt.Sprintf(`ALERTS{alertname="HashkeepNoFailureToSpare", cluster_id=%q}`, status.ClusterID))
	p.await(t, fmt.Sprintf(`ALERTS{alertname="HashkeepMemberDown", member=%q}`, lost.ID))
	p.await(t, fmt.Sprintf(`ALERTS{alertname="HashkeepNodeNotScraped", instance=%q}`, lost.HTTPAddr))
	c.Leader().Kill()
	p.await(t, fmt.Sprintf(`ALERTS{alertname="HashkeepNoLeader", cluster_id=%q}`, status.ClusterID))
	c.KillAll()
	p.await(t, fmt.Sprintf(`ALERTS{alertname="HashkeepClusterSilent", cluster_id=%q}`, status.ClusterID))

	// A rule that cannot be evaluated, as with labels that do not match one to one, would never fire.
	rules, err := fetch(string(p), "/api/v1/rules")
	check(t, err)
	if health := found(t, `"health":"(\w+)"`, rules.body); !slices.Equal(health, []string{"ok"}) {
		t.Errorf("the rules are %q:\n%s", health, rules.body)
	}
}
