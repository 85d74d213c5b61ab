package fsm

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
)

// BenchmarkSmallSetMemory reports the heap that a small set takes, with its key.
func BenchmarkSmallSetMemory(b *testing.B) {
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	const keys = 10_000
	for _, format := range []string{"1%03d", "1000000%03d", "member:%03d"} {
		for _, size := range []int{2, 10, 100} {
			b.Run(fmt.Sprintf("%d like "+format, size, 0), func(b *testing.B) {
				line := "SADD set:%08d"
				for i := range size {
					line += fmt.Sprintf(" "+format, i)
				}
				for b.Loop() {
					r := newestReplica(b)
					before := heap()
					r.fill(keys, line)
					r.do("DEL none") // lets go of the replies
					b.ReportMetric((heap()-before)/keys, "B/set")
					runtime.KeepAlive(r)
				}
			})
		}
	}
}

// BenchmarkOneSet changes a set, with a view taken before each change or with none.
func BenchmarkOneSet(b *testing.B) {
	for _, n := range []int{100, 10_000, 1_000_000} {
		r := newestReplica(b)
		r.fill(n, "SADD s m%d")
		for _, viewed := range []bool{false, true} {
			b.Run(fmt.Sprintf("%d/viewed=%t", n, viewed), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					member := fmt.Sprint("m", rand.IntN(n))
					if viewed {
						r.View().Release()
					}
					r.writeRaw(encode(r.op("SREM s "+member), r.op("SADD s "+member), r.op("SRANDMEMBER s")))
				}
			})
		}
	}
}
