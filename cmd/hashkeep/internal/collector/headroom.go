package collector

// Go lets the heap double between collections. That is too much for a large
// keyspace, which is nearly all of the heap, and too little for a small one,
// where the log's garbage would start a collection every few milliseconds.
const (
	headroomPercent = 50
	minHeadroom     = 32 << 20
	goMinHeap       = 4 << 20 // what the runtime multiplies by the percentage when less is live
	// Small keys take a third more in memory than in a snapshot, and Go begins to
	// collect well before the room is used up.
	loadingPercent = 100
)

// headroom decides how far the heap may grow before the next collection.
type headroom struct {
	percent int
	// Collections during a load would free nothing. So the heap at once gets the
	// room that the loaded data will have, until a collection has measured that.
	snapshot uint64 // its size
	cycles   uint64 // when the load was last seen
}

// adjust takes the size of the snapshot that is loading, and reports whether percent has changed.
func (r *headroom) adjust(h heap, loading uint64) bool {
	if loading > 0 || h.cycles != r.cycles {
		r.snapshot, r.cycles = loading, h.cycles
	}
	expected := max(r.snapshot+r.snapshot*headroomPercent/100, loading+loading*loadingPercent/100)
	room := max(minHeadroom, expected-min(expected, h.live))
	percent := max(headroomPercent, int(100*room/max(h.live, goMinHeap)))
	// Each change stops the world for a moment, so small ones are left out.
	if percent == r.percent || percent != headroomPercent && percent <= r.percent*5/4 && percent >= r.percent*4/5 {
		return false
	}
	r.percent = percent
	return true
}
