package autobackup

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/cmd/hashkeep/internal/backupfile"
	"hashkeep/fsm"
	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
)

// member is a node with a real store and no cluster, for tests on synctest's clock.
type member struct {
	t       *testing.T
	cfg     Config
	status  admin.Node
	cutOff  atomic.Bool
	metrics *prometheus.Registry
	stop    func()
}

func newMember(t *testing.T, dir, id, cluster string) *member {
	m := &member{t: t, status: admin.Node{ID: id, ClusterID: cluster}}
	m.cfg = Config{Dir: dir, Every: time.Hour, Keep: 2, Node: m, Store: fsm.New(), Log: slog.New(slog.NewTextHandler(t.Output(), nil))}
	return m
}

func (m *member) Status() admin.Node { return m.status }

func (m *member) Sync() error {
	if m.cutOff.Load() {
		return batch.ErrNoQuorum
	}
	return nil
}

func (m *member) do(args ...string) {
	m.t.Helper()
	var op batch.Op
	for _, arg := range args {
		op.Args = append(op.Args, []byte(arg))
	}
	index := m.cfg.Store.Applied() + 1
	b := batch.Batch{Origin: 1, Seq: index, Floor: index, Request: batch.Request{MaxReply: 1 << 10, Ops: op.Append(nil)}}
	results, err := m.cfg.Store.Apply(index, fsm.EncodeEntry(batch.Entry{Time: time.Now().UnixMilli(), Batches: []batch.Batch{b}}))
	if err != nil || string(results[0].RESP) != "+OK\r\n" {
		m.t.Fatalf("%.20q: %+v, %v", args, results, err)
	}
}

func (m *member) scheduler() *Scheduler {
	m.metrics = prometheus.NewRegistry()
	m.cfg.Metrics = m.metrics
	return New(m.cfg)
}

// start returns once any backup that is due has been taken.
func (m *member) start() {
	ctx, cancel := context.WithCancel(m.t.Context())
	go m.scheduler().Run(ctx)
	m.stop = func() { cancel(); synctest.Wait() }
	synctest.Wait()
}

func (m *member) metric(name string) int64 {
	m.t.Helper()
	families, err := m.metrics.Gather()
	must(m.t, err)
	for _, family := range families {
		if sample := family.GetMetric()[0]; family.GetName() == "hashkeep_backup_"+name {
			return int64(sample.GetGauge().GetValue() + sample.GetCounter().GetValue())
		}
	}
	m.t.Fatalf("no metric %s", name)
	return 0
}

func (m *member) expectSuccess(at time.Time) {
	m.t.Helper()
	if got := m.metric("last_success_timestamp_seconds"); got != at.Unix() {
		m.t.Fatalf("the last success is at %v, want %v", time.Unix(got, 0), at)
	}
}

// expectBackups requires sound backups with so many keys each, in order of their names.
func (m *member) expectBackups(want ...int64) {
	m.t.Helper()
	var got []int64
	for _, name := range names(m.t, m.cfg.Dir) {
		if strings.HasPrefix(name, m.status.ID+"-2") && strings.HasSuffix(name, "-"+m.status.ClusterID+".backup.gz") {
			content, err := os.Open(filepath.Join(m.cfg.Dir, name))
			must(m.t, err)
			summary, err := backupfile.Verify(name, content, io.Discard)
			must(m.t, errors.Join(err, content.Close()))
			got = append(got, summary.Keys)
		}
	}
	if !slices.Equal(got, want) {
		m.t.Fatalf("the backups have %v keys, want %v: %q", got, want, names(m.t, m.cfg.Dir))
	}
}

func names(t *testing.T, dir string) (list []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, entry := range entries {
		list = append(list, entry.Name())
	}
	return list
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
