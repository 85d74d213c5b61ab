package storage

import (
	"encoding/binary"
	"errors"
	"fmt"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"hashkeep/internal/codec"
)

// The keys under which hashicorp/raft keeps its term and its vote.
const (
	termKey      = "CurrentTerm"
	voteTermKey  = "LastVoteTerm"
	candidateKey = "LastVoteCand"
)

// Stable is the raft.StableStore. Each value ends in a checksum.
type Stable struct {
	db   *raftboltdb.BoltStore
	path string
	log  *Log
}

func (s *Stable) set(key, value []byte) error {
	// A former leader's last append may still be on its way to the disk. In the
	// new term it would tell the new leader that it has that entry.
	if err := s.log.flush(); err != nil {
		return err
	}
	stored := binary.BigEndian.AppendUint32(value[:len(value):len(value)], codec.Checksum(codec.Checksum(0, key), value))
	return s.log.disk.insist(0, func(bool) error { return s.db.Set(key, stored) })
}

// get returns nil for a key that was never set.
func (s *Stable) get(key []byte) ([]byte, error) {
	var stored []byte
	err := guarded(func() (err error) {
		stored, err = s.db.Get(key)
		return err
	})
	if errors.Is(err, raftboltdb.ErrKeyNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, Damaged(s.path, err)
	}
	end := len(stored) - 4
	if end < 0 || binary.BigEndian.Uint32(stored[end:]) != codec.Checksum(codec.Checksum(0, key), stored[:end]) {
		return nil, Damaged(s.path, fmt.Errorf("%s has a bad checksum", key))
	}
	return stored[:end], nil
}

// Term checks all values and returns the term.
func (s *Stable) Term() (uint64, error) {
	for _, key := range []string{voteTermKey, candidateKey} {
		if _, err := s.get([]byte(key)); err != nil {
			return 0, err
		}
	}
	term, err := s.get([]byte(termKey))
	return number(term), err
}

func number(value []byte) uint64 {
	n, _ := binary.Uvarint(value)
	return n
}

// RaiseTerm makes sure that Raft starts in term or later.
func (s *Stable) RaiseTerm(term uint64) error {
	current, err := s.Term()
	if err != nil || current >= term {
		return err
	}
	return s.set([]byte(termKey), codec.AppendUint(nil, term))
}

// Set implements raft.StableStore.
func (s *Stable) Set(key, value []byte) error {
	if s.set(key, value) != nil {
		abandon()
	}
	return nil
}

// Get implements raft.StableStore.
func (s *Stable) Get(key []byte) ([]byte, error) {
	value, err := s.get(key)
	if err != nil {
		s.log.damaged(err)
		abandon()
	}
	return value, nil
}

// SetUint64 implements raft.StableStore.
func (s *Stable) SetUint64(key []byte, value uint64) error {
	return s.Set(key, codec.AppendUint(nil, value))
}

// GetUint64 implements raft.StableStore.
func (s *Stable) GetUint64(key []byte) (uint64, error) {
	value, err := s.Get(key)
	return number(value), err
}
