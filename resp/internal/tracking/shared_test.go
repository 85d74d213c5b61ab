package tracking

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func liveHeap() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

func names(n int, format string) (keys []string) {
	for i := range n {
		keys = append(keys, fmt.Sprintf(format, i))
	}
	return keys
}

func TestReadersOfOneKeyLeaveInAnyOrder(t *testing.T) {
	random, table, keys := rand.New(rand.NewPCG(1, 2)), New(1, 1<<20), names(5, "k%d")
	var clients []*Client
	for id := range uint64(1000) {
		clients = append(clients, table.Join(id+1, func() {}))
		table.Track(clients[id], keys)
	}
	random.Shuffle(len(clients), func(i, j int) { clients[i], clients[j] = clients[j], clients[i] })
	for _, c := range clients[10:] {
		table.Leave(c)
	}
	for _, key := range keys {
		table.KeyChanged([]byte(key), 0, 0)
	}
	for i, c := range clients {
		if got, _ := table.Take(c); i < 10 && !slices.Equal(got, keys) || i >= 10 && got != nil {
			t.Fatalf("client %d of the shuffle was told of %q", i, got)
		}
	}
	if clients, keys, pairs := table.Size(); clients != 10 || keys+pairs != 0 {
		t.Errorf("left: %d clients, %d keys, %d pairs", clients, keys, pairs)
	}
}

func TestInvalidatedKeysGiveTheirMemoryBack(t *testing.T) {
	table, keys := New(1, 1<<20), names(20_000, "k%d")
	before := liveHeap()
	for id := range uint64(5) {
		c := table.Join(id+1, func() {})
		table.Track(c, keys)
		for _, key := range keys[1:] {
			table.KeyChanged([]byte(key), 0, 0)
		}
		table.Take(c)
	}
	if kept := liveHeap() - before; kept > 200<<10 {
		t.Errorf("five clients that track one key keep %d bytes", kept)
	}
	runtime.KeepAlive(table)
	runtime.KeepAlive(keys)
}

func TestInvalidationsThatNobodyTakesAreBounded(t *testing.T) {
	table, padding := New(1, 1000), strings.Repeat("x", 64<<10)
	before := liveHeap()
	var clients []*Client
	for id := range uint64(40) {
		clients = append(clients, table.Join(id+1, func() {}))
		keys := names(16, "%d"+padding)
		table.Track(clients[id], keys)
		for _, key := range keys {
			table.KeyChanged([]byte(key), 0, 0)
		}
	}
	if kept := liveHeap() - before; kept > 20<<20 {
		t.Errorf("the invalidations take %d bytes", kept)
	}
	for _, c := range clients {
		if keys, all := table.Take(c); !all && len(keys) != 16 {
			t.Errorf("client %d is told of %d keys", c.id, len(keys))
		}
	}
}

func BenchmarkACrowdLeaves(b *testing.B) {
	keys := names(250, "k%d")
	for b.Loop() {
		b.StopTimer()
		table, clients := New(1, 1<<20), make([]*Client, 4000)
		for i := range clients {
			clients[i] = table.Join(uint64(i+1), func() {})
			table.Track(clients[i], keys)
		}
		b.StartTimer()
		for _, c := range clients {
			table.Leave(c)
		}
	}
}
