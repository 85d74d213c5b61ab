package fsm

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

func checkTree(t *testing.T, tr *tree[int], model map[treeKey]int) {
	t.Helper()
	want := slices.SortedFunc(maps.Keys(model), func(a, b treeKey) int {
		return cmp.Or(cmp.Compare(a.ord, b.ord), cmp.Compare(a.name, b.name))
	})
	var got []treeKey
	tr.ascend(0, func(it *item[int]) bool { got = append(got, treeKey{it.ord, string(it.name())}); return true })
	if tr.len != len(want) || !slices.Equal(got, want) {
		t.Fatalf("the tree has %d items and lists %d; want %d in order", tr.len, len(got), len(want))
	}
	walked := 0
	whole := tr.walk(func(it *item[int]) bool { walked++; return it == tr.at(walked-1) })
	if !whole || walked != tr.len || tr.len > 0 && tr.walk(func(*item[int]) bool { return false }) {
		t.Fatalf("a walk met %d of %d items in order, or did not stop", walked, tr.len)
	}
	for i, k := range want {
		if it := tr.get(k.ord, []byte(k.name)); it == nil || it.val != model[k] || it != tr.at(i) {
			t.Fatalf("item %d, %v, is %v", i, k, it)
		}
		if last := i+1 == len(want) || want[i+1].ord != k.ord; last && tr.countThrough(k.ord) != i+1 {
			t.Fatalf("countThrough(%d) = %d, want %d", k.ord, tr.countThrough(k.ord), i+1)
		}
	}
}

// With one or few ords, this is also the test of colliding hashes.
func TestTreeAndItsFrozenCopies(t *testing.T) {
	for _, ords := range []uint64{1, 40, 1 << 52} {
		random := rand.New(rand.NewPCG(1, ords))
		var tr, frozen tree[int]
		var model, frozenModel = map[treeKey]int{}, map[treeKey]int{}
		const names = 5000
		for round, percentSet := range []int{100, 90, 50, 5, 0, 60, 0} {
			gen := generation(round)
			for i := range 2 * names {
				name := []byte(strconv.Itoa(random.IntN(names)))
				k := treeKey{position(name) % ords, string(name)}
				_, had := model[k]
				if random.IntN(100) < percentSet {
					model[k] = i
					if it := (item[int]{ord: k.ord, rec: newRecord(name, 0), val: i}); i%2 == 0 {
						tr.put(gen, it)
					} else if tr.set(gen, it) == had {
						t.Fatalf("set of %v: had it: %v", k, had)
					}
				} else if delete(model, k); tr.remove(gen, k.ord, name) != had {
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
	var tr tree[int]
	for i := range 300 {
		tr.set(0, item[int]{ord: uint64(i / 100), rec: newRecord([]byte(strconv.Itoa(i)), 0)})
	}
	for cursor, want := range []uint64{1, 2, 0} {
		seen := 0
		if next := page(&tr, uint64(cursor), 10, func(*item[int]) bool { seen++; return true }); next != want || seen != 100 {
			t.Errorf("page %d has %d items and leads to %d", cursor, seen, next)
		}
	}
}
