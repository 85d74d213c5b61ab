package fsm

// Expiry is logical: whatever has a deadline at or before the log's clock is
// absent to every command. Its memory is reclaimed afterwards, a bounded amount
// in each entry, so that many deadlines at once hold up nobody.

// The keys and fields that one entry reclaims. An entry with batches pays in
// proportion to its size, so writes cannot outrun reclamation.
const (
	reclaimPerTick  = 2048
	reclaimPerEntry = 128
	bytesPerReclaim = 16
)

func firstDeadline(q *queue) int64 {
	if q.len == 0 {
		return 0
	}
	return int64(q.at(0).ord)
}

// nextDeadline returns when there will next be something to reclaim, or 0.
func (dbs *databases) nextDeadline() (next int64) {
	for i := range dbs {
		db := &dbs[i]
		next = earlier(next, earlier(firstDeadline(&db.deaths), firstDeadline(&db.sweeps)))
	}
	return next
}

func (st *state) nextDeadline() int64 {
	next := st.dbs.nextDeadline()
	if st.staging != nil {
		next = earlier(next, st.staging.deadline)
	}
	return next
}

func (x *executor) reclaim(budget int) {
	if s := x.state.staging; s != nil && passed(s.deadline, x.now) {
		x.state.staging = nil
	}
	for i := range x.state.dbs {
		x.selectDB(byte(i))
		for ; budget > 0 && passed(firstDeadline(&x.db.deaths), x.now); budget-- {
			var k key
			x.open(&k, x.db.deaths.at(0).name())
		}
		for budget > 0 && passed(firstDeadline(&x.db.sweeps), x.now) {
			budget -= x.sweep(x.db.sweeps.at(0).name(), budget)
		}
	}
}

// expire reclaims a key whose time has come.
func (x *executor) expire(k *key) {
	if passed(k.deadline, x.now) {
		x.store.expiredKeys++
	} else {
		x.store.expiredFields += uint64(k.was.timed)
	}
	x.drop(k)
	x.store.keyChanged(k.name, 0, 0)
}

// sweep reclaims expired fields of a hash that has others, and returns how many.
func (x *executor) sweep(name []byte, budget int) int {
	h := x.openHash(name)
	count := h.wasLapsed
	if h.big == nil {
		h.edit()
	} else {
		count = min(count, budget)
		big := h.ownLarge(x.store.gen)
		for range count {
			big.removeField(big.due.at(0).name())
		}
	}
	x.put(&h.key)
	x.store.expiredFields += uint64(count)
	x.store.keyChanged(name, 0, 0)
	return count
}
