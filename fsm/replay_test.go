package fsm

import (
	"bytes"
	"fmt"
	"math"
	"reflect"
	"sync"
	"testing"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/batch"
)

// randomLog has commands, transactions, notes, repeats, ticks, a clock that
// also steps back, and now and then a memory limit. It reaches the highest level after
// a quarter of its length, and has leaps, steps back, corrections and absurd stamps.
func randomLog(seed uint64, length int) (entries [][]byte) {
	g := newTraffic(seed)
	now := int64(epoch)
	var sent []batch.Batch
	for index := range length {
		now += g.Int64N(8) - 2
		e := batch.Entry{Time: now, MaxMemory: uint64(g.IntN(10) / 9 * 9000)}
		switch g.IntN(40) {
		case 0:
			now += g.Int64N(1 << g.IntN(40))
		case 1, 2:
			now -= g.Int64N(1 << g.IntN(34))
			e.Time, e.StepBack = now, true
		case 3:
			e.Level = 1
		case 5:
			e.Correction = batch.Correction{Measured: now, Believed: now + g.Int64N(9)}
			now += g.Int64N(1<<g.IntN(34)) * (1 - 2*g.Int64N(2))
			e.Time = now
		case 4:
			if e.Time, e.StepBack = -now, g.IntN(2) == 0; index > length/4 && g.IntN(2) == 0 {
				e.Time = math.MaxInt64 - g.Int64N(9)
			}
		}
		switch index {
		case length / 4:
			e.Level = level2 // at which every command runs in the log
		case length * 3 / 4:
			e.Level = MaxLevel
		}
		for range g.IntN(4) {
			seq := uint64(len(sent) + 1)
			b := batch.Batch{Origin: 1 + g.Uint64N(3), Seq: seq, Floor: seq - min(seq, g.Uint64N(9)), After: uint64(index)}
			b.Ops, b.MaxReply = randomOps(g), 3000
			if sent = append(sent, b); g.IntN(8) == 0 {
				b = sent[max(len(sent)-1-g.IntN(12), 0)]
			}
			e.Batches = append(e.Batches, b)
		}
		entries = append(entries, EncodeEntry(e))
	}
	return entries
}

func randomOps(g *traffic) (ops []byte) {
	for range 1 + g.IntN(3) {
		key := words(g.key())
		switch g.IntN(12) {
		case 0:
			ops = append(ops, encode(batch.Op{Kind: batch.Watch, Args: key})...)
		case 1:
			ops = append(ops, encode(batch.Op{Kind: batch.Guard, Args: key, N: g.Uint64N(2000)}, batch.Op{Kind: batch.Exec, N: 1})...)
		case 2:
			ops = append(ops, encode(batch.Op{Kind: batch.Note, Args: append(key, []byte("note")[:g.IntN(3)])})...)
		}
		ops = append(ops, encode(batch.Op{DB: byte(g.IntN(5) / 4), RESP3: g.IntN(2) == 0, Args: words(g.command())})...)
	}
	return ops
}

func mustApply(t testing.TB, s *Store, i int, entry []byte) (replies []string) {
	t.Helper()
	results, err := s.Apply(uint64(i+1), entry)
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range results {
		replies = append(replies, fmt.Sprint(r.Refused, len(r.RESP), render(bytes.TrimSuffix(r.RESP, []byte{batch.Unfinished}))))
	}
	return replies
}

func TestSnapshotAnywhereEqualsReplay(t *testing.T) {
	for seed := range uint64(4) {
		replayed, restored := New(), New()
		cuts := newTraffic(seed)
		for i, entry := range randomLog(seed, 500) {
			if cuts.IntN(6) == 0 {
				restored = reloaded(t, restored)
			}
			if want, got := mustApply(t, replayed, i, entry), mustApply(t, restored, i, entry); !reflect.DeepEqual(got, want) {
				t.Fatalf("seed %d, entry %d:\n got %.500s\nwant %.500s", seed, i, got, want)
			}
			a, b := replayed.Stats(), restored.Stats()
			if a.DBs != b.DBs || a.Clock != b.Clock || replayed.Level() != restored.Level() || a.UsedMemory != b.UsedMemory || replayed.due.Load() != restored.due.Load() {
				t.Fatalf("seed %d, entry %d: %+v, but restored %+v", seed, i, a, b)
			}
			if i%50 == 49 && digestOf(replayed) != digestOf(restored) {
				t.Fatalf("seed %d: the digests differ after entry %d", seed, i)
			}
		}
	}
}

func TestViewsStayAsTheyWereWhileWritesAndReadsGoOn(t *testing.T) {
	s := New()
	var wg sync.WaitGroup
	defer wg.Wait()
	reads := batch.Request{Ops: encode(batch.Op{Args: words("HGETALL k1")}, batch.Op{Args: words("GET k2")})}
	var view *View
	var want []byte
	for i, entry := range randomLog(7, 600) {
		mustApply(t, s, i, entry)
		switch i % 20 {
		case 0:
			want, view = snapshotOf(t, s), s.View()
		case 10:
			view, want := view, want
			wg.Go(func() {
				defer view.Release()
				var got bytes.Buffer
				if err := view.WriteSnapshot(&got); err != nil || !bytes.Equal(got.Bytes(), want) {
					t.Errorf("the view at %d changed (%v)", view.Index(), err)
				}
				if reply, _ := s.Read(nil, reads, epoch, false); len(renderEach(reply.RESP)) != 2 {
					t.Errorf("a read got %q", reply.RESP)
				}
			})
		}
	}
}

func TestDigestSeesEveryPartOfTheState(t *testing.T) {
	seen := map[string]string{}
	for _, line := range []string{"SET k 1", "SET k 2", "SET j 1", "SET k 1 EX 5", "HSET k f 1", "HSETEX k EX 5 FIELDS 1 f 1", "DEL k"} {
		r := newReplica(t)
		r.do("%s", line)
		if other, same := seen[digestOf(r.Store)]; same {
			t.Errorf("%q and %q have one digest", line, other)
		}
		seen[digestOf(r.Store)] = line
	}
}

func TestCopiesOfLargeValuesPartWays(t *testing.T) {
	r := newReplica(t)
	r.fill(500, "HSET a f%d old")
	r.expect("COPY a b", ":1")
	r.fill(500, "HSET a f%d new")
	r.fill(499, "HDEL b f%d")
	r.expect("HGETALL b", `["f499", "old"]`)
	r.expect("HLEN a", ":500")

	long := string(bytes.Repeat([]byte("x"), 2*keyspace.MaxSmallString))
	r.do("SET s %s", long)
	r.do("APPEND s -")
	r.expect("COPY s t", ":1")
	r.do("APPEND s s")
	r.do("APPEND t t")
	r.expect("MGET s t", fmt.Sprintf(`["%s-s", "%s-t"]`, long, long))
	r.expect("DEL a b s t", ":4")
	if used := r.Stats().UsedMemory; used != 0 {
		t.Errorf("an empty store uses %d bytes", used)
	}
}
