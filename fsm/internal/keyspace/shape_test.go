package keyspace

import (
	"fmt"
	"runtime"
	"testing"
	"weak"
)

// fillByField builds hashes one command at a time. It counts them by their shapes, of which nil is none.
func fillByField(a *Access, count int, name func(key, field int) string, deadline int64) map[*shape]int {
	for field := range 3 {
		for key := range count {
			h := a.OpenHash(fmt.Append(nil, key))
			h.Set([]byte(name(key, field)), []byte("v"), deadline)
			h.Save()
		}
	}
	return countShapes(a)
}

func countShapes(a *Access) map[*shape]int {
	counts := map[*shape]int{}
	a.db.keys.Walk(func(it *keyItem) bool {
		var v Value
		v.decode(it)
		counts[v.shape]++
		return true
	})
	return counts
}

// These tests are not parallel, since all keyspaces share one table.

func TestCommonNamesAreSharedAndThenFreed(t *testing.T) {
	for _, deadline := range []int64{0, 1000} {
		ks := &Keyspace{}
		a := accessTo(ks)
		built := fillByField(a, 100, func(_, field int) string { return fmt.Sprint("common", deadline, field) }, deadline)
		loaded, _ := reload(t, ks)
		if reloaded := countShapes(accessTo(loaded)); len(built) > 2 || built[nil] >= sightings || len(reloaded) != 1 || reloaded[nil] > 0 {
			t.Fatalf("the hashes have the shapes %v, and after a load %v", built, reloaded)
		}
		var made weak.Pointer[shape]
		for s := range built {
			if s != nil {
				made = weak.Make(s)
			}
		}
		a.Flush(0, 1)
		a.End()
		if runtime.GC(); made.Value() != nil {
			t.Error("a shape has outlived its hashes")
		}
		runtime.KeepAlive(a)
		runtime.KeepAlive(ks)
	}
}

func TestNamesThatAllDifferGetNoShape(t *testing.T) {
	clear(shapes[:]) // of the sightings of an earlier run
	const count = 2000
	got := fillByField(accessTo(&Keyspace{}), count, func(key, field int) string { return fmt.Sprint("lone name ", key, field) }, 0)
	if got[nil] != count {
		t.Errorf("%d of %d hashes have their own names", got[nil], count)
	}
}

func TestAFullTableTakesNewShapes(t *testing.T) {
	table, held := new(shapeTable), []*shape(nil)
	for i := range 2 * shapeSets * shapeWays {
		names := nameList(fmt.Appendf([]byte{1, 8}, "%08d", i))
		var s *shape
		for n := 0; n < sightings && s == nil; n++ {
			s = table.find(names)
		}
		if held = append(held, s); s == nil || string(s.names) != string(names) || table.find(names) != s {
			t.Fatalf("%q has the shape %v", names, s)
		}
	}
	runtime.KeepAlive(held)
}
