package fsm

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

// benchCommands times format, with a random number below n, in pipelines of 16.
func benchCommands(b *testing.B, r *replica, n int, format string) {
	pipelines := make([][]byte, 1<<13)
	for i := range pipelines {
		for range 16 {
			pipelines[i] = append(pipelines[i], encode(r.op(fmt.Sprintf(format, rand.IntN(n))))...)
		}
	}
	write, dst := strings.HasPrefix(format, "HSET"), make([]byte, 0, 64<<10)
	b.ReportAllocs()
	runtime.GC()
	b.ResetTimer()
	for i := 0; i < b.N; i += 16 {
		if ops := pipelines[i/16%len(pipelines)]; write {
			r.writeRaw(ops)
		} else {
			r.Read(dst, batch.Request{Ops: ops}, r.now, true)
		}
	}
}

func BenchmarkManyKeys(b *testing.B) {
	set := "HSET k:%012d f " + strings.Repeat("v", 64)
	for _, n := range []int{100_000, 1_000_000} {
		r := newReplica(b)
		for from := 0; from < n; from += 100_000 {
			r.fill(100_000, strings.Replace(set, "%012d", fmt.Sprintf("%07d%%05d", from/100_000), 1))
		}
		b.Run(fmt.Sprint("HGET/", n), func(b *testing.B) { benchCommands(b, r, n, "HGET k:%012d f") })
		b.Run(fmt.Sprint("HSET/", n), func(b *testing.B) { benchCommands(b, r, n, set) })
	}
}

func BenchmarkOneHash(b *testing.B) {
	for _, n := range []int{1000, 1_000_000} {
		r := newReplica(b)
		r.fill(n, "HSET h f%d value")
		b.Run(fmt.Sprint("HGET/", n), func(b *testing.B) { benchCommands(b, r, n, "HGET h f%d") })
		b.Run(fmt.Sprint("HSET/", n), func(b *testing.B) { benchCommands(b, r, n, "HSET h f%d other") })
		b.Run(fmt.Sprint("HSCAN/", n), func(b *testing.B) { benchCommands(b, r, 1<<52, "HSCAN h %d") })
	}
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

const sampleHashes = 200_000

// tenFieldHashes makes sampleHashes hashes of ten 16-byte values.
func tenFieldHashes(b *testing.B) *replica {
	r, fields := newReplica(b), ""
	for i := range 10 {
		fields += fmt.Sprintf(" field%d 0123456789abcdef", i)
	}
	for part := range 100 {
		r.fill(sampleHashes/100, fmt.Sprintf("HSET user:%02d%%04d%s", part, fields))
	}
	return r
}

func BenchmarkMemory(b *testing.B) {
	for b.Loop() {
		before := liveHeap()
		r := tenFieldHashes(b)
		heap := liveHeap() - before
		b.ReportMetric(heap/(1<<20), "heap-MiB")
		b.ReportMetric(heap/sampleHashes, "heap-B/hash")
		b.ReportMetric(float64(r.Stats().UsedMemory)/sampleHashes, "counted-B/hash")
	}
}

// BenchmarkViewUnderWrites measures what a View holds on to once a tenth of
// the keys have been written to.
func BenchmarkViewUnderWrites(b *testing.B) {
	for b.Loop() {
		r := tenFieldHashes(b)
		before, v := liveHeap(), r.View()
		for part := range 10 {
			r.fill(sampleHashes/100, fmt.Sprintf("HSET user:%02d%%04d field0 fedcba9876543210", part))
		}
		b.ReportMetric(100*(liveHeap()-before)/before, "%-more-heap")
		v.Release()
		runtime.KeepAlive(r)
	}
}

func BenchmarkSnapshot(b *testing.B) {
	r := tenFieldHashes(b)
	snapshot := snapshotOf(b, r.Store)
	b.Run("write", func(b *testing.B) {
		v := r.View()
		defer v.Release()
		b.SetBytes(int64(len(snapshot)))
		for b.Loop() {
			if err := v.WriteSnapshot(io.Discard); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("load", func(b *testing.B) {
		b.SetBytes(int64(len(snapshot)))
		for b.Loop() {
			if err := New().Restore(bytes.NewReader(snapshot)); err != nil {
				b.Fatal(err)
			}
		}
	})
}

// BenchmarkReclaim times one tick while many keys wait to be reclaimed.
func BenchmarkReclaim(b *testing.B) {
	r := newReplica(b)
	for b.Loop() {
		if !r.TickDue(r.now) {
			b.StopTimer()
			r.fill(100*reclaimPerTick, "SET k%d v PX 1")
			r.now++
			b.StartTimer()
		}
		r.apply()
	}
}
