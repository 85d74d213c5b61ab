package stream

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"hashkeep/fsm/internal/tree"
)

type modelEntry struct {
	id    ID
	words string
}

func list(t *Entries, from, to int, backward bool) (entries []modelEntry) {
	t.Each(from, to, backward, func(e *Entry) bool {
		var words []string
		e.Each(func(word []byte) bool {
			words = append(words, string(word))
			return true
		})
		entries = append(entries, modelEntry{e.ID, fmt.Sprint(e.Words(), words)})
		return true
	})
	return entries
}

func TestEntriesFollowAModelAndCopiesStandStill(t *testing.T) {
	for seed := range uint64(4) {
		r := rand.New(rand.NewPCG(seed, 0))
		var entries, frozen Entries
		var model, frozenModel []modelEntry
		var gen tree.Generation
		var last ID
		for step := range 6000 {
			from := r.IntN(len(model) + 1)
			to := min(from+r.IntN(3), len(model))
			switch n := r.IntN(1000); {
			case n == 0:
				entries.Remove(gen, 0, from/2)
				model = slices.Delete(model, 0, from/2)
			case n < 100:
				entries.Remove(gen, from, to)
				model = slices.Delete(model, from, to)
			default:
				if last = last.Next(); n%3 == 0 {
					last = ID{last.Ms + 1 + r.Uint64N(1<<r.IntN(40)), r.Uint64N(1 << r.IntN(63))}
				}
				words := strings.Fields([]string{"a 1 7 -2", "a x 7 007", "a 1", "b " + strings.Repeat("v", 1+r.IntN(5000)*(n/990))}[r.IntN(4)])
				entries.Append(gen, last, bytes.Fields([]byte(strings.Join(words, " "))), int(seed))
				model = append(model, modelEntry{last, fmt.Sprint(len(words), words)})
			}
			if from < len(model) {
				rank, found := entries.Find(model[from].id)
				to = min(from+5, len(model))
				backward := list(&entries, from, to, true)
				if slices.Reverse(backward); rank != from || !found || !slices.Equal(backward, model[from:to]) {
					t.Fatalf("seed %d, step %d: rank %d is found at %d, with %v", seed, step, from, rank, backward)
				}
			}
			if step%500 == 0 {
				var loaded Entries
				sound := frozen.EachBlock(func(b Block) bool { return loaded.Load(0, b) })
				if !sound || loaded.root.size != frozen.root.size || !slices.Equal(list(&loaded, 0, loaded.Len(), false), frozenModel) {
					t.Fatalf("seed %d, step %d: a copy has changed, or does not load", seed, step)
				}
				frozen, frozenModel, gen = entries, slices.Clone(model), gen+1
			}
		}
	}
}

func TestADamagedBlockIsRefusedOrReadable(t *testing.T) {
	var entries Entries
	for i, words := range []string{"a 1 b x", "a 2 b y", "c 3"} {
		entries.Append(0, ID{5, uint64(i)}, bytes.Fields([]byte(words)), 0)
	}
	refused := 0
	entries.EachBlock(func(b Block) bool {
		for i := range len(b.Packed) * 256 {
			var loaded Entries
			damaged := Block{slices.Clone(b.Packed), b.Last, b.Added}
			if damaged.Packed[i/256] = byte(i); !loaded.Load(0, damaged) {
				refused++
			} else if got := list(&loaded, 0, loaded.Len(), true); len(got) != loaded.Len() {
				t.Fatalf("%q gives %v", damaged.Packed, got)
			}
		}
		return true
	})
	if refused == 0 {
		t.Error("no damage was noticed")
	}
}

func BenchmarkAppend(b *testing.B) {
	var s Stream
	words := bytes.Fields([]byte("sensor 1234 temperature 19.8"))
	for b.Loop() {
		s.Last = s.Last.Next()
		s.Append(0, s.Last, words, 100)
	}
	b.ReportMetric(float64(s.Size())/float64(s.Len()), "counted-B/entry")
}
