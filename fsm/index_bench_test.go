package fsm

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"

	"hashkeep/internal/batch"
)

func liveBytes() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

// BenchmarkIndexes has a million hashes, first without an index and then with one.
func BenchmarkIndexes(b *testing.B) {
	const hashes, perEntry = 1_000_000, 500
	r, g := newestReplica(b), rand.New(rand.NewPCG(1, 24))
	for from := 0; from < hashes; from += perEntry {
		var ops []byte
		for i := from; i < from+perEntry; i++ {
			ops = append(ops, encode(r.op(fmt.Sprintf("HSET user:%[1]d email u%012[1]d@example.com city c%[2]d age %[1]d name n%[1]d", i, i%1000)))...)
		}
		r.writeRaw(ops)
	}
	each := func(name, format string, run func(ops []byte)) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for done := 0; done < b.N; done += perEntry {
				b.StopTimer()
				var ops []byte
				for range perEntry {
					ops = append(ops, encode(r.op(fmt.Sprintf(format, g.IntN(hashes), g.IntN(hashes))))...)
				}
				b.StartTimer()
				run(ops)
			}
		})
	}
	var reply batch.Reply
	read := func(ops []byte) { reply, _ = r.Read(reply.RESP[:0], batch.Request{Ops: ops}, 0, false) }
	write := func(ops []byte) { r.writeRaw(ops) }
	both := func(state string) {
		each(state+"/HSET a number", "HSET user:%d age %d", write)
		each(state+"/HSET a tag", "HSET user:%d email u%012d@example.com", write)
		b.Run(state+"/load", func(b *testing.B) {
			snapshot := snapshotOf(b, r.Store)
			for b.Loop() {
				if _, err := Decode(bytes.NewReader(snapshot)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	each("plain/HGETALL", "HGETALL user:%[1]d", read)
	both("plain")
	before := liveBytes()
	r.do(usersSchema)
	r.settle()
	each("indexed/one", "FT.SEARCH users @email:{u%012[1]d\\@example\\.com}", read)
	each("indexed/page", `FT.SEARCH users "@age:[%[1]d inf]" SORTBY age LIMIT 0 20`, read)
	both("indexed")
	b.Run("indexed/memory", func(b *testing.B) { b.ReportMetric(float64(liveBytes()-before)/(3*hashes), "B/value") })
	runtime.KeepAlive(r)
}
