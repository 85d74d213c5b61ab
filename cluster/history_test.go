package cluster

import (
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/history"
)

// historyTest is a lone node that is stopped and started, and the digests that it has had.
type historyTest struct {
	*testCluster
	cfg     Config
	node    *Node
	digests map[uint64]string
}

func newHistoryTest(t *testing.T) *historyTest {
	h := &historyTest{testCluster: &testCluster{t: t}, digests: map[uint64]string{}}
	h.cfg = Config{ID: "n1", Dir: t.TempDir(), History: time.Hour, HeartbeatTimeout: 30 * time.Millisecond, RequestTimeout: testWait, Logger: slog.New(slog.DiscardHandler)}
	t.Cleanup(h.stop)
	return h
}

func (h *historyTest) restart() {
	h.stop()
	h.cfg.Listener = h.listen("127.0.0.1:0")
	var err error
	if h.node, err = Open(h.cfg, fsm.New()); err != nil {
		h.t.Fatal(err)
	}
	h.eventually("it is ready at its level", func() bool { return h.node.Ready() == nil && h.node.store.Level() == h.node.cfg.MaxLevel })
}

func (h *historyTest) stop() {
	if h.node != nil {
		if err := h.node.Close(); err != nil {
			h.t.Error(err)
		}
		h.node = nil
	}
}

func digestOf(s *fsm.Store) (uint64, string) {
	view := s.View()
	defer view.Release()
	return view.Index(), view.Digest()
}

// do writes, and remembers the state afterwards.
func (h *historyTest) do(args ...string) uint64 {
	h.t.Helper()
	req := request(args...)
	if args[0] == "EVAL" && h.node.store.Level() > 1 {
		req.Ops = batch.MarkScripts("", nil, req.Ops, false)
	}
	if _, err := h.node.Write(req); err != nil {
		h.t.Fatal(err)
	}
	index, digest := digestOf(h.node.store)
	h.digests[index] = digest
	return index
}

func (h *historyTest) snapshot() {
	if err := h.node.Snapshot(); err != nil {
		h.t.Fatal(err)
	}
}

// reader reads the node's history as a client does.
func (h *historyTest) reader() *history.Reader {
	return &history.Reader{Catalog: h.node.History(), Fetch: func(f history.File) (io.ReadCloser, error) {
		return io.NopCloser(io.NewSectionReader(historyFile{h.node, f.Name}, 0, math.MaxInt64)), nil
	}}
}

type historyFile struct {
	node *Node
	name string
}

func (f historyFile) ReadAt(p []byte, offset int64) (int, error) {
	return f.node.ReadHistory(f.name, p, offset)
}

// rebuild fails the test if the history gives another state than the node had.
func (h *historyTest) rebuild(r *history.Reader, index uint64) error {
	h.t.Helper()
	store := fsm.New()
	point, err := r.Before(index + 1)
	if err == nil {
		err = r.Replay(point, store)
	}
	if at, digest := digestOf(store); err == nil && (at != index || digest != h.digests[index]) {
		h.t.Fatalf("asked for index %d, and got %d with the digest %s, not %s", index, at, digest, h.digests[index])
	}
	return err
}

func (h *historyTest) mustRebuild(r *history.Reader, indexes ...uint64) {
	h.t.Helper()
	for _, index := range indexes {
		if err := h.rebuild(r, index); err != nil {
			h.t.Fatalf("index %d: %v", index, err)
		}
	}
}

func (h *historyTest) files(pattern string) []string {
	files, _ := filepath.Glob(filepath.Join(h.cfg.Dir, historyDir, "*", pattern))
	return files
}

func randomWrite(random *rand.Rand) []string {
	key, n := fmt.Sprint(random.IntN(6)), fmt.Sprint(1+random.IntN(40))
	writes := [][]string{
		{"HSET", "h" + key, n, strings.Repeat("v", random.IntN(3000))}, {"HPEXPIRE", "h" + key, n, "FIELDS", "1", n},
		{"SET", "k" + key, n, "PX", n}, {"HRANDFIELD", "h" + key}, {"SADD", "s" + key, n, "a", "b", "c"}, {"SPOP", "s" + key},
		{"XADD", "x", "*", "n", n}, {"RENAME", "h" + key, "h0"}, {"MOVE", "s" + key, "1"},
		{"EVAL", "redis.call('set', 'r', math.random() .. redis.call('time')[2]) redis.call('spop', KEYS[1])", "1", "s" + key},
	}
	if random.IntN(50) == 0 {
		return []string{"FLUSHDB"}
	}
	return writes[random.IntN(len(writes))]
}

func TestHistoryRebuildsEveryState(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			h, random := newHistoryTest(t), rand.New(rand.NewPCG(seed, 0))
			h.cfg.SnapshotEntries = 20
			for level := range uint64(fsm.MaxLevel) {
				h.cfg.MaxLevel = level + 1
				h.restart()
				for range 40 {
					if h.do(randomWrite(random)...); random.IntN(15) == 0 {
						h.snapshot()
					}
				}
				// A power cut can take whatever came after the last snapshot.
				h.snapshot()
				h.stop()
				synced := h.files("*")
				h.restart()
				for range 5 {
					h.do(randomWrite(random)...)
				}
				h.stop()
				for _, path := range h.files("*.log") {
					if content, _ := os.ReadFile(path); !slices.Contains(synced, path) {
						_ = os.Remove(path)
						_ = os.WriteFile(strings.TrimSuffix(path, ".log")+".open", content[:random.IntN(len(content))], 0o600)
					}
				}
			}
			h.restart()
			r := h.reader()
			if spans := r.Spans(); len(spans) != 1 || !r.Current {
				t.Fatalf("the history has gaps, or is not current: %+v", r.Catalog)
			}
			indexes := slices.Sorted(maps.Keys(h.digests))
			random.Shuffle(len(indexes), func(i, j int) { indexes[i], indexes[j] = indexes[j], indexes[i] })
			h.mustRebuild(r, indexes[:25]...)
		})
	}
}

func TestHistoryStaysWithinItsBound(t *testing.T) {
	t.Parallel()
	h := newHistoryTest(t)
	h.cfg.HistoryBytes = 64 << 10
	h.restart()
	first := h.do("SET", "k", "first")
	for i := range 60 {
		h.do("SET", "k", strings.Repeat("v", 2000+i))
		h.node.History()
		var size int64
		for _, path := range h.files("*") {
			if info, err := os.Stat(path); err == nil {
				size += info.Size()
			}
		}
		if size > h.cfg.HistoryBytes {
			t.Fatalf("the files take %d bytes", size)
		}
	}
	last := h.do("SET", "k", "last")
	h.eventually("the last write can be rebuilt", func() bool { return h.rebuild(h.reader(), last) == nil })
	if err := h.rebuild(h.reader(), first); err == nil || !strings.Contains(err.Error(), "the nearest is --before-index") {
		t.Fatalf("the first write: %v", err)
	}

	h.do("SET", "large", strings.Repeat("v", 100<<10))
	h.eventually("it says that it has no room", func() bool { return strings.Contains(h.node.Status().HistoryError, "raise --history-bytes") })
	last = h.do("DEL", "large")
	h.eventually("it records again", func() bool { return h.rebuild(h.reader(), last) == nil && h.node.Status().HistoryError == "" })
}

func TestHistoryForgetsDeletedData(t *testing.T) {
	t.Parallel()
	h := newHistoryTest(t)
	holds := func(text string) bool {
		return slices.ContainsFunc(h.files("*"), func(path string) bool {
			content, _ := os.ReadFile(path)
			return strings.Contains(string(content), text)
		})
	}
	forget := func(secret string, how func()) {
		h.do("SET", "k", secret)
		h.do("DEL", "k")
		if h.node.History(); !holds(secret) {
			t.Fatalf("%s was never recorded", secret)
		}
		how()
		h.eventually(secret+" is gone", func() bool { return !holds(secret) })
		h.eventually("the present can be rebuilt", func() bool {
			last := h.do("SET", "other", "v")
			return h.cfg.History == 0 || h.rebuild(h.reader(), last) == nil
		})
	}
	h.restart()
	forget("deleted by hand", func() { _ = os.RemoveAll(filepath.Join(h.cfg.Dir, historyDir)) })
	forget("too old", func() { h.cfg.History = 100 * time.Millisecond; h.restart() })
	h.cfg.History = time.Hour
	h.restart()
	forget("turned off", func() { h.cfg.History = 0; h.restart() })
}

func TestHistoryOfAFolderThatIsRecoveredSetBackOrWiped(t *testing.T) {
	t.Parallel()
	h := newHistoryTest(t)
	h.cfg.HistoryDir = t.TempDir()
	h.restart()
	early := h.do("SET", "k", "early")
	h.stop()
	if err := Recover(h.cfg.Dir); err != nil {
		t.Fatal(err)
	}
	h.restart()
	late := h.do("SET", "k", "late")
	r := h.reader()
	h.mustRebuild(r, early, late)
	if _, err := r.At(r.Spans()[1].From - 1); err == nil || !strings.Contains(err.Error(), "the node was recovered") {
		t.Errorf("the time before the recovery: %v", err)
	}

	h.stop()
	older := filepath.Join(t.TempDir(), "older")
	if err := os.CopyFS(older, os.DirFS(h.cfg.Dir)); err != nil {
		t.Fatal(err)
	}
	h.restart()
	twice := h.do("SET", "k", "lost")
	h.cfg.Dir = older
	h.restart()
	for h.do("SET", "k", "kept") <= twice {
		continue
	}
	if _, err := h.reader().Before(twice + 1); err == nil || !strings.Contains(err.Error(), "more than once") {
		t.Errorf("an index that the folder has reached twice: %v", err)
	}

	h.cfg.Dir, h.digests = t.TempDir(), map[uint64]string{}
	h.restart()
	fresh := h.do("SET", "k", "another cluster's")
	if r = h.reader(); len(r.Spans()) != 1 {
		t.Errorf("a new cluster has the spans %+v", r.Spans())
	}
	h.mustRebuild(r, fresh)
	if _, _, err := FolderHistory(h.cfg.HistoryDir); err == nil || !strings.Contains(err.Error(), "several") {
		t.Errorf("a folder of two clusters: %v", err)
	}
}
