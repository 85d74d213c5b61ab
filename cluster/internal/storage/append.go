package storage

import (
	"errors"
	"fmt"
	"time"

	"hashkeep/cluster/internal/storage/disk"

	"github.com/hashicorp/raft"
)

// Raft syncs the leader's log and only then replicates. To let both happen at
// once, StoreLogs may return before the sync. That is safe because
//   - it happens only on a leader that needs a follower's answer to commit, and
//     the transport holds each answer until AwaitDurable returns;
//   - a change of configuration, a new term and a deletion wait for the sync.

// Overlap sets the test for whether an append may return before its sync. Call
// it before Raft starts.
func (l *Log) Overlap(allowed func() bool) { l.overlap = allowed }

// StoreLog implements raft.LogStore.
func (l *Log) StoreLog(e *raft.Log) error { return l.StoreLogs([]*raft.Log{e}) }

// StoreLogs implements raft.LogStore. It fails only if the folder is
// interrupted or the entries would leave a gap.
func (l *Log) StoreLogs(entries []*raft.Log) error {
	if err := l.beginChange(); err != nil {
		return err
	}
	records, commandsOnly := make([]*raft.Log, len(entries)), true
	for i, e := range entries {
		records[i] = &raft.Log{Index: e.Index, Term: e.Term, Type: e.Type, Data: e.Data, Extensions: seal(e)}
		commandsOnly = commandsOnly && e.Type == raft.LogCommand
	}
	if err := l.extend(records); err != nil {
		l.endWrite()
		return err
	}
	if commandsOnly && l.overlap() {
		l.queued <- records
		return nil
	}
	return l.write(records)
}

// beginChange is beginWrite for a change that a leader of a staged term may have asked for.
func (l *Log) beginChange() error {
	if err := l.commitTerm(); err != nil {
		return err
	}
	return l.beginWrite()
}

func (l *Log) beginWrite() error {
	select {
	case l.writing <- struct{}{}:
		return nil
	default:
	}
	select {
	case l.writing <- struct{}{}:
		return nil
	case <-l.disk.Stopped():
		return disk.ErrInterrupted
	}
}

func (l *Log) endWrite() { <-l.writing }

// flush waits until every entry is durable.
func (l *Log) flush() error {
	if err := l.beginWrite(); err != nil {
		return err
	}
	l.endWrite()
	return nil
}

// extend adds entries to the log in memory.
func (l *Log) extend(entries []*raft.Log) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	total := l.start
	if _, last := l.boundsLocked(); last == 0 {
		l.first = entries[0].Index
	} else if entries[0].Index != last+1 {
		return fmt.Errorf("entry %d cannot follow entry %d", entries[0].Index, last)
	} else {
		total = l.ends[len(l.ends)-1]
	}
	for _, e := range entries {
		total += int64(len(e.Data))
		l.ends, l.cache = append(l.ends, total), append(l.cache, *e)
	}
	l.trimCache(len(entries), cacheEntries, cacheBytes)
	return nil
}

func (l *Log) writeQueued() {
	for entries := range l.queued {
		// It fails only when interrupted, and AwaitDurable then fails too.
		_ = l.write(entries)
	}
}

// write ends the write that beginWrite began. If it is interrupted it keeps
// the token, so that nothing is ever written after the missing entries.
func (l *Log) write(entries []*raft.Log) error {
	before, last := entries[0].Index-1, entries[len(entries)-1].Index
	_, size := l.After(before)
	began := time.Now()
	err := l.disk.Insist(size, func(again bool) error {
		if again {
			if err := l.store.Repair(before); err != nil {
				return err
			}
		}
		if err := l.store.StoreLogs(entries); err != nil {
			return err
		}
		l.durable.Store(last)
		l.flushed.Broadcast()
		l.synced(time.Since(began))
		l.marks.raise(last, l.committed.Load()) // in here, because it too can hang
		return nil
	})
	if err == nil {
		l.endWrite()
	}
	return err
}

// AwaitDurable waits up to limit until the log is synced through index.
func (l *Log) AwaitDurable(index uint64, limit time.Duration) error {
	if !l.flushed.Await(limit, l.disk.Stopped(), func() bool { return l.durable.Load() >= index }) {
		return errors.New("the leader's own copy is not on disk")
	}
	return l.disk.Files.Err()
}

func (l *Log) close() error {
	close(l.queued)
	l.SaveCommitted()
	return nil
}
