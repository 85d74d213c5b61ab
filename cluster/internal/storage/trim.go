package storage

import (
	"fmt"
	"sort"
)

// DeleteRange implements raft.LogStore, for cutting off a conflicting end.
// Raft is configured never to compact: Compact does that, by bytes.
func (l *Log) DeleteRange(from, to uint64) error {
	if err := l.beginChange(); err != nil {
		return err
	}
	defer l.endWrite()
	first, last := l.bounds()
	if from > last || last == 0 {
		return nil
	}
	if to < last {
		return fmt.Errorf("entries %d to %d are not the log's end", from, to)
	}
	from = max(from, first)
	l.mu.Lock()
	l.ends = l.ends[:from-l.first]
	kept := len(l.cache) - int(min(last-from+1, uint64(len(l.cache))))
	clear(l.cache[kept:])
	l.cache = l.cache[:kept]
	l.mu.Unlock()
	l.durable.Store(from - 1)
	return l.disk.Insist(0, func(again bool) error {
		if err := l.marks.lower(from - 1); err != nil {
			return err
		}
		if again {
			if err := l.store.Repair(from - 1); err != nil {
				return err
			}
		}
		return l.store.DeleteRange(from, last)
	})
}

// Follow makes the log continue the snapshot that ends with the entry index of
// term. If the log lacks that entry, what it has up to there is stale or is
// followed by a gap. Anything after it Raft still counts, and cuts off itself.
func (l *Log) Follow(index, term uint64) error {
	if err := l.beginChange(); err != nil {
		return err
	}
	defer l.endWrite()
	if index > 0 && !l.Holds(index, term) {
		_, size := l.After(0)
		l.forget(index)
		err := l.disk.Insist(size, func(again bool) error {
			if again {
				if err := l.store.Repair(max(l.Last(), index)); err != nil {
					return err
				}
			}
			return l.deleteStored(index)
		})
		if err != nil {
			return err
		}
	}
	l.durable.Store(max(l.Last(), index))
	return nil
}

// Keeping returns the highest index that can be deleted while at least the
// given number of entries, or of bytes, stay behind the entry from.
func (l *Log) Keeping(from, entries uint64, size int64) uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	first, last := l.boundsLocked()
	if from < first || from > last || last == 0 {
		return 0
	}
	end := l.ends[from-first]
	enough := sort.Search(int(from-first), func(i int) bool { return end-l.ends[i] < size })
	return max(first+uint64(enough)-1, from-min(from, entries))
}

// Compact deletes one step's worth of the entries up to index, and reports
// whether there are more. They must be in a snapshot, and applied. The last
// entry always stays: the next append names it.
func (l *Log) Compact(index uint64) (more bool, err error) {
	if err := l.beginWrite(); err != nil {
		return false, err
	}
	defer l.endWrite()
	first, last := l.bounds()
	if last == 0 {
		return false, nil
	}
	if index = min(index, last-1); index < first {
		return false, nil
	}
	entries, size := l.store.DeleteStep()
	l.mu.Lock()
	fitting := sort.Search(int(index-first), func(i int) bool { return l.ends[i]-l.start >= size })
	l.mu.Unlock()
	through := first + min(uint64(fitting), entries)
	l.forget(through)
	// Not insisted on: that would hold up appends, and the next call catches up.
	if err = l.disk.Attempt(0, func() error { return l.deleteStored(through) }); err != nil {
		// The failure may have left the store unsafe to write to.
		_ = l.disk.Insist(0, func(bool) error { return l.store.Repair(last) }) // fails only when interrupted
	}
	return through < index, err
}

// forget drops the entries up to index from the log in memory.
func (l *Log) forget(index uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	first, last := l.boundsLocked()
	if last == 0 || index < first {
		return
	}
	n := min(index, last) - first + 1
	l.first, l.start, l.ends = first+n, l.ends[n-1], l.ends[n:]
	if extra := len(l.cache) - len(l.ends); extra > 0 {
		clear(l.cache[:extra])
		l.cache = l.cache[extra:]
	}
}

func (l *Log) deleteStored(through uint64) error {
	first, err := l.store.FirstIndex()
	if err != nil || first == 0 || first > through {
		return err
	}
	return l.store.DeleteRange(first, through)
}
