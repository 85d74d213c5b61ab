package chunked

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/tidwall/redcon"
)

func TestAppendAgreesWithTheBuiltIn(t *testing.T) {
	data := make([]byte, 6*step)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(data)
	sizes := []int{0, 1, step - 1, step, step + 1, 2*step + 7}
	for _, had := range sizes {
		for _, added := range sizes {
			for _, room := range sizes {
				dst, src := Resize(data[:had], had+room), data[3*step:][:added]
				got := Append(dst, string(src))
				if !bytes.Equal(got, slices.Concat(data[:had], src)) {
					t.Fatalf("%d bytes, room for %d, and %d more: wrong content", had, room, added)
				}
				if !bytes.Equal(AppendBulk(dst, src), redcon.AppendBulk(data[:had:had], src)) {
					t.Fatalf("%d bytes, room for %d, and a bulk string of %d: wrong content", had, room, added)
				}
				if added <= room && cap(got) != cap(dst) {
					t.Fatalf("%d bytes moved, although %d more fit in %d", had, added, room)
				}
			}
		}
	}
}

func TestGrowthMovesLinearlyMuch(t *testing.T) {
	var b []byte
	moved := 0
	for piece := make([]byte, 1000); len(b) < 8<<20; {
		before := cap(b)
		if b = Append(b, piece); cap(b) != before {
			moved += len(b)
		}
	}
	if moved > 6*len(b) {
		t.Errorf("growing to %d bytes moved %d", len(b), moved)
	}
}

func TestLongBytesGetRoomToSpare(t *testing.T) {
	if long := Spare(make([]byte, step+1)); len(long) != step+1 || cap(long)-len(long) < spare/2 {
		t.Errorf("%d bytes in %d", len(long), cap(long))
	}
	if short := Spare(make([]byte, 10)); cap(short) != 10 {
		t.Errorf("10 bytes moved to %d", cap(short))
	}
}

// BenchmarkLongestPause reports how long the world took to stop during a copy into new memory.
func BenchmarkLongestPause(b *testing.B) {
	src := bytes.Repeat([]byte{1}, 64<<20)
	for name, add := range map[string]func(dst, src []byte) []byte{
		"chunked": Append[[]byte], "built-in": func(dst, src []byte) []byte { return append(dst, src...) },
	} {
		b.Run(name, func(b *testing.B) {
			var longest time.Duration
			var stats runtime.MemStats
			for b.Loop() {
				debug.FreeOSMemory()
				copied := make(chan []byte, 1)
				go func() { copied <- add(nil, src) }()
				for len(copied) == 0 {
					began := time.Now()
					runtime.ReadMemStats(&stats) // stops the world
					time.Sleep(time.Millisecond)
					longest = max(longest, time.Since(began))
				}
			}
			b.ReportMetric(longest.Seconds()*1000, "longest-ms")
		})
	}
}
