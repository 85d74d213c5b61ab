//go:build unix

package fsm

import (
	"bytes"
	"fmt"
	"io"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// reportCPU reports what work costs for each of sampleHashes keys. Unlike wall
// time, that counts all cores, and means something on a busy machine.
func reportCPU(b *testing.B, what string, work func()) {
	runtime.GC()
	began := cpuTime(b)
	work()
	b.ReportMetric(float64(cpuTime(b)-began)/sampleHashes, what+"-ns")
}

// BenchmarkKeyCosts gives the CPU time and the heap that one small key takes.
func BenchmarkKeyCosts(b *testing.B) {
	ten := func(element string) (all string) {
		for i := range 10 {
			all += " " + strings.ReplaceAll(element, "#", fmt.Sprint(i))
		}
		return all
	}
	const text = "v00000000000000#"
	for _, c := range []struct {
		name     string
		commands []string // the first makes the key
	}{
		{"hash", []string{"HSET k" + ten("field# "+text), "HGET k field5", "HGETALL k", "HMSET k field5 " + text, "HSETNX k f v", "HDEL k f"}},
		{"set", []string{"SADD k" + ten(text)}},
		{"integers", []string{"SADD k" + ten("100000#")}},
		{"zset", []string{"ZADD k" + ten("10000# "+text)}},
		{"list", []string{"RPUSH k" + ten(text)}},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				before, r := liveHeap(), newScriptReplica(b)
				runOnEachKey(b, r, c.commands[0])
				b.ReportMetric((liveHeap()-before)/sampleHashes, "heap-B")
				saveAndLoad(b, r)
				for _, command := range c.commands[1:] {
					runOnEachKey(b, r, command)
				}
			}
		})
	}
}

func runOnEachKey(b *testing.B, r *replica, command string) {
	op, pipelines := r.op(command), make([][]byte, sampleHashes/16)
	for i := range sampleHashes {
		op.Args[1] = fmt.Appendf(nil, "k:%012d", i)
		pipelines[i/16] = append(pipelines[i/16], encode(op)...)
	}
	reportCPU(b, string(op.Args[0]), func() {
		for _, ops := range pipelines {
			r.writeRaw(ops)
		}
	})
}

func saveAndLoad(b *testing.B, r *replica) {
	snapshot, loaded, v := snapshotOf(b, r.Store), New(), r.View()
	defer v.Release()
	reportCPU(b, "save", func() { _ = v.WriteSnapshot(io.Discard) })
	before := liveHeap()
	reportCPU(b, "load", func() {
		if err := loaded.Restore(bytes.NewReader(snapshot)); err != nil {
			b.Fatal(err)
		}
	})
	b.ReportMetric((liveHeap()-before)/sampleHashes, "loaded-heap-B")
	runtime.KeepAlive(loaded)
	runtime.KeepAlive(snapshot)
}
