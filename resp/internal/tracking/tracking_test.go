package tracking

import (
	"slices"
	"strconv"
	"testing"
)

func TestEveryKeyIsTrackedOrInvalidated(t *testing.T) {
	table, wakes := New(1, 10), 0
	c := table.Join(1, func() { wakes++ })
	var keys []string
	for i := range 1000 {
		keys = append(keys, strconv.Itoa(i))
	}
	table.Track(c, keys)
	evicted, _ := table.Take(c)
	if _, _, pairs := table.Size(); pairs != 10 || len(evicted) != 990 || wakes != 1 {
		t.Fatalf("%d tracked, %d evicted, %d wakes", pairs, len(evicted), wakes)
	}
	for _, key := range keys {
		table.KeyChanged([]byte(key), 0, 0)
	}
	changed, _ := table.Take(c)
	if all := slices.Sorted(slices.Values(append(evicted, changed...))); !slices.Equal(all, slices.Sorted(slices.Values(keys))) {
		t.Errorf("invalidated %v", all)
	}
}

func TestLeaveForgetsOnlyThatClient(t *testing.T) {
	table := New(1, 10_000)
	stays, leaves := table.Join(1, func() {}), table.Join(2, func() {})
	table.Track(stays, []string{"0"})
	for i := range 3 * pairsPerLock {
		table.Track(leaves, []string{strconv.Itoa(i)})
	}
	table.Leave(leaves)
	if clients, keys, pairs := table.Size(); clients != 1 || keys != 1 || pairs != 1 || table.keyBytes != 1 {
		t.Errorf("%d clients, %d keys, %d pairs, %d bytes", clients, keys, pairs, table.keyBytes)
	}
}

func TestNoLoopTellsNodesApart(t *testing.T) {
	table := New(7, 10)
	c := table.Join(1, func() {})
	table.SetNoLoop(c, true)
	table.Track(c, []string{"k"})
	table.KeyChanged([]byte("k"), 7, 1)
	if keys, _ := table.Take(c); keys != nil {
		t.Errorf("its own write invalidated %v", keys)
	}
	table.KeyChanged([]byte("k"), 8, 1)
	if keys, _ := table.Take(c); len(keys) != 1 {
		t.Errorf("connection 1 of another node invalidated %v", keys)
	}
}

func TestARepeatOfAllChangedIsFreeAndMissesNobody(t *testing.T) {
	table := New(1, 10)
	taker, reader := table.Join(1, func() {}), table.Join(2, func() {})
	table.AllChanged()
	if allocs := testing.AllocsPerRun(10, table.AllChanged); allocs != 0 {
		t.Errorf("a repeat made %v allocations", allocs)
	}
	table.Take(taker)
	table.Track(reader, []string{"k"})
	late := table.Join(3, func() {})
	table.AllChanged()
	for _, c := range []*Client{taker, reader, late} {
		if _, all := table.Take(c); !all || len(c.keys) > 0 {
			t.Errorf("client %d: told %v, and tracks %v", c.id, all, c.keys)
		}
	}
}
