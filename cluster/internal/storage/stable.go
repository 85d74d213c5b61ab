package storage

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/codec"
	"hashkeep/internal/notify"
)

// The keys under which hashicorp/raft keeps its term and its vote. For a vote
// in a new term it sets them in this order.
const (
	termKey      = "CurrentTerm"
	voteTermKey  = "LastVoteTerm"
	candidateKey = "LastVoteCand"
)

// valueStore is the bolt file.
type valueStore interface {
	Get(key string) ([]byte, error)
	SetAll(values map[string][]byte) error
}

// Stable is the raft.StableStore. Each stored value ends in a checksum.
//
// After Defer, a new term and a vote's term are only staged in memory, and the
// vote's candidate commits all three at once. To lose a staged term in a crash
// is to crash before hearing of it, as long as nothing shows that it was known.
// So it is committed before the log or the snapshot changes, and the caller
// must call Commit before an answer leaves the node, and AwaitVote before a
// request for votes does.
type Stable struct {
	db  valueStore
	log *Log

	deferred   atomic.Bool
	termStaged atomic.Bool   // until the term is durable
	votedIn    atomic.Uint64 // the term of the last durable vote
	voted      notify.Signal

	saving sync.Mutex // held across a commit, which Get does not wait for
	mu     sync.Mutex
	values map[string][]byte // the staged ones too
}

func loadStable(db valueStore, path string, log *Log) (*Stable, error) {
	s := &Stable{db: db, log: log, values: map[string][]byte{}}
	for _, key := range []string{termKey, voteTermKey, candidateKey} {
		stored, err := db.Get(key)
		if stored == nil && err == nil {
			continue
		}
		if err != nil {
			return nil, disk.Damaged(path, err)
		}
		end := len(stored) - crc32.Size
		if end < 0 || binary.BigEndian.Uint32(stored[end:]) != valueChecksum(key, stored[:end]) {
			return nil, disk.Damaged(path, fmt.Errorf("%s has a bad checksum", key))
		}
		s.values[key] = stored[:end]
	}
	s.votedIn.Store(number(s.values[voteTermKey]))
	return s, nil
}

func valueChecksum(key string, value []byte) uint32 {
	return codec.Checksum(codec.Checksum(0, []byte(key)), value)
}

func number(value []byte) uint64 {
	n, _ := binary.Uvarint(value)
	return n
}

// Defer turns staging on. Until then, each value is committed as it is set.
func (s *Stable) Defer() { s.deferred.Store(true) }

// Commit makes a staged term durable. It fails only if the folder is interrupted.
func (s *Stable) Commit() error {
	if !s.termStaged.Load() {
		return s.log.disk.Files.Err()
	}
	return s.save()
}

// AwaitVote waits up to limit until a vote of term or later is durable. It writes nothing.
func (s *Stable) AwaitVote(term uint64, limit time.Duration) bool {
	return s.voted.Await(limit, s.log.disk.Stopped(), func() bool { return s.votedIn.Load() >= term }) && s.log.disk.Files.Err() == nil
}

// save commits the term, if it is staged, and the values of keys.
func (s *Stable) save(keys ...string) error {
	s.saving.Lock()
	defer s.saving.Unlock()
	s.mu.Lock()
	values := maps.Clone(s.values)
	if s.termStaged.Load() {
		keys = append(keys, termKey)
	}
	s.mu.Unlock()
	if len(keys) == 0 {
		return nil
	}
	stored := map[string][]byte{}
	for _, key := range keys {
		value := values[key]
		stored[key] = binary.BigEndian.AppendUint32(value[:len(value):len(value)], valueChecksum(key, value))
	}
	if err := s.log.disk.Insist(0, func(bool) error { return s.db.SetAll(stored) }); err != nil {
		return err
	}
	if err := s.log.disk.Files.Check(); err != nil {
		return err
	}
	s.mu.Lock()
	s.termStaged.Store(number(s.values[termKey]) != number(values[termKey]))
	s.mu.Unlock()
	if stored[candidateKey] != nil {
		s.votedIn.Store(number(values[voteTermKey]))
		s.voted.Broadcast()
	}
	return nil
}

func (s *Stable) set(key string, value []byte) error {
	if key == termKey && number(value) == s.term() {
		return nil
	}
	// A former leader's last append may still be on its way to the disk. In the
	// new term it would tell the new leader that it has that entry.
	if err := s.log.flush(); err != nil {
		return err
	}
	s.mu.Lock()
	s.values[key] = value
	if key == termKey {
		s.termStaged.Store(true)
	}
	s.mu.Unlock()
	switch {
	case key == candidateKey:
		return s.save(voteTermKey, candidateKey)
	case s.deferred.Load():
		return nil
	default:
		return s.save(key)
	}
}

func (s *Stable) get(key string) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.values[key]
}

func (s *Stable) term() uint64 { return number(s.get(termKey)) }

// Term returns the term, which may be only staged.
func (s *Stable) Term() (uint64, error) { return s.GetUint64([]byte(termKey)) }

// RaiseTerm makes sure, durably, that Raft starts in term or later.
func (s *Stable) RaiseTerm(term uint64) error {
	if err := s.set(termKey, codec.AppendUint(nil, max(term, s.term()))); err != nil {
		return err
	}
	return s.Commit()
}

// checkKey keeps a later Raft from relying on a value that no start would load.
func checkKey(key []byte) error {
	switch string(key) {
	case termKey, voteTermKey, candidateKey:
		return nil
	}
	return fmt.Errorf("the stable store does not keep %q", key)
}

// Set implements raft.StableStore.
func (s *Stable) Set(key, value []byte) error {
	if err := checkKey(key); err != nil {
		return err
	}
	if s.set(string(key), value) != nil {
		abandon()
	}
	return nil
}

// Get implements raft.StableStore. It returns nil for a key that was never set.
func (s *Stable) Get(key []byte) ([]byte, error) { return s.get(string(key)), checkKey(key) }

// SetUint64 implements raft.StableStore.
func (s *Stable) SetUint64(key []byte, value uint64) error {
	return s.Set(key, codec.AppendUint(nil, value))
}

// GetUint64 implements raft.StableStore.
func (s *Stable) GetUint64(key []byte) (uint64, error) {
	value, err := s.Get(key)
	return number(value), err
}
