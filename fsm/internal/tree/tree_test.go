package tree

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

type treeKey struct {
	ord  uint64
	name string
}

func checkTree(t *testing.T, tr *Tree[int], model map[treeKey]int) {
	t.Helper()
	want := slices.SortedFunc(maps.Keys(model), func(a, b treeKey) int {
		return cmp.Or(cmp.Compare(a.ord, b.ord), cmp.Compare(a.name, b.name))
	})
	var got []treeKey
	tr.Ascend(0, func(it *Item[int]) bool { got = append(got, treeKey{it.Ord, string(it.Name())}); return true })
	if tr.len != len(want) || !slices.Equal(got, want) {
		t.Fatalf("the tree has %d items and lists %d; want %d in order", tr.len, len(got), len(want))
	}
	walked := 0
	whole := tr.Walk(func(it *Item[int]) bool { walked++; return it == tr.At(walked-1) })
	if !whole || walked != tr.len || tr.len > 0 && tr.Walk(func(*Item[int]) bool { return false }) {
		t.Fatalf("a walk met %d of %d items in order, or did not stop", walked, tr.len)
	}
	for i, k := range want {
		if it := tr.Get(k.ord, []byte(k.name)); it == nil || it.Val != model[k] || it != tr.At(i) {
			t.Fatalf("item %d, %v, is %v", i, k, it)
		}
		if last := i+1 == len(want) || want[i+1].ord != k.ord; last && tr.CountThrough(k.ord) != i+1 {
			t.Fatalf("countThrough(%d) = %d, want %d", k.ord, tr.CountThrough(k.ord), i+1)
		}
	}
}

// With one or few ords, this is also the test of colliding hashes.
func TestTreeAndItsFrozenCopies(t *testing.T) {
	for _, ords := range []uint64{1, 40, 1 << 52} {
		random := rand.New(rand.NewPCG(1, ords))
		var tr, frozen Tree[int]
		var model, frozenModel = map[treeKey]int{}, map[treeKey]int{}
		const names = 5000
		for round, percentSet := range []int{100, 90, 50, 5, 0, 60, 0} {
			gen := Generation(round)
			for i := range 2 * names {
				name := []byte(strconv.Itoa(random.IntN(names)))
				k := treeKey{Position(name) % ords, string(name)}
				_, had := model[k]
				if random.IntN(100) < percentSet {
					model[k] = i
					if it := (Item[int]{Ord: k.ord, Rec: NewRecord(name, nil), Val: i}); i%2 == 0 {
						tr.Put(gen, it)
					} else if tr.Set(gen, it) == had {
						t.Fatalf("set of %v: had it: %v", k, had)
					}
				} else if delete(model, k); tr.Remove(gen, k.ord, name) != had {
					t.Fatalf("remove of %v: had it: %v", k, had)
				}
			}
			checkTree(t, &tr, model)
			checkTree(t, &frozen, frozenModel)
			frozen, frozenModel = tr, maps.Clone(model)
		}
	}
}

func TestPageKeepsCollidingNamesTogether(t *testing.T) {
	var tr Tree[int]
	for i := range 300 {
		tr.Set(0, Item[int]{Ord: uint64(i / 100), Rec: NewRecord([]byte(strconv.Itoa(i)), nil)})
	}
	for cursor, want := range []uint64{1, 2, 0} {
		seen := 0
		if next := tr.Page(uint64(cursor), 10, func(*Item[int]) bool { seen++; return true }); next != want || seen != 100 {
			t.Errorf("page %d has %d items and leads to %d", cursor, seen, next)
		}
	}
}

func TestCutFindsNamesOfAnyLength(t *testing.T) {
	for _, n := range []int{0, 1, 127, 128, 255, 256, 1<<14 - 1, 1 << 14, 1<<21 + 129} {
		if name, rest := NewRecord(make([]byte, n), []byte("x")).Cut(); len(name) != n || string(rest) != "x" {
			t.Errorf("a name of %d bytes is cut after %d", n, len(name))
		}
	}
}

func TestAppendAmongOtherChanges(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var tr, frozen Tree[int]
	var model, frozenModel = map[treeKey]int{}, map[treeKey]int{}
	var highest uint64
	rec := NewRecord([]byte("n"), nil)
	// The first round ends with a branch that has one leaf of one item.
	for round, count := range []int{appendedItems*appendedChildren + 1, 1, 3000, 40} {
		gen := Generation(2 * round)
		for i := range count {
			highest += 2
			model[treeKey{highest, "n"}] = i
			if !tr.Append(gen, Item[int]{Ord: highest, Rec: rec, Val: i}) {
				t.Fatalf("%d was refused", highest)
			}
			if tr.Append(gen, Item[int]{Ord: highest - uint64(i%2), Rec: rec}) {
				t.Fatalf("an item was appended out of order after %d", highest)
			}
		}
		checkTree(t, &tr, model)
		checkTree(t, &frozen, frozenModel)
		for i := range count {
			k := treeKey{highest - random.Uint64N(min(highest, uint64(count))), "n"}
			if delete(model, k); i%3 == 0 {
				model[k] = i
				tr.Set(gen+1, Item[int]{Ord: k.ord, Rec: rec, Val: i})
			} else {
				tr.Remove(gen+1, k.ord, []byte(k.name))
			}
		}
		checkTree(t, &tr, model)
		frozen, frozenModel = tr, maps.Clone(model)
	}
}

func TestAppendAmongEqualOrds(t *testing.T) {
	var tr Tree[int]
	model := map[treeKey]int{}
	for i := range 2 * appendedItems * appendedChildren {
		ord, name := uint64(i/1000), []byte{byte(i >> 8), byte(i)}
		model[treeKey{ord, string(name)}] = i
		if !tr.Append(0, Item[int]{Ord: ord, Rec: NewRecord(name, nil), Val: i}) {
			t.Fatalf("item %d was refused", i)
		}
	}
	checkTree(t, &tr, model)
	for key, i := range model {
		if rank := tr.Rank(uint64(i/1000), []byte{byte(i >> 8), byte(i)}); rank != i {
			t.Fatalf("%v has the rank %d, want %d", key, rank, i)
		}
	}
}
