package waiting

import (
	"fmt"
	"runtime"
	"testing"

	"hashkeep/internal/command"
)

func TestLinesGiveTheirMemoryBack(t *testing.T) {
	liveHeap := func() int {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int(m.HeapAlloc)
	}
	room, before := New(nil), liveHeap()
	func() {
		req := Request{Client: 1, Spec: &command.Spec{}, Wake: func() {}}
		for i := range 20_000 {
			req.Sources = append(req.Sources, fmt.Sprint(i))
		}
		room.End(room.Join(req), ErrGone)
	}()
	if kept := liveHeap() - before; kept > 100<<10 || room.Occupied() {
		t.Errorf("an empty room keeps %d bytes", kept)
	}
}
