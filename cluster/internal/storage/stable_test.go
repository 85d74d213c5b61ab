package storage

import (
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"hashkeep/internal/codec"
)

// hookedValues calls before ahead of each commit.
type hookedValues struct {
	valueStore
	before func()
}

func (h hookedValues) SetAll(values map[string][]byte) error {
	h.before()
	return h.valueStore.SetAll(values)
}

// commits returns how many there have been since its first call.
func (b *bench) commits() int {
	if _, hooked := b.Stable.db.(hookedValues); !hooked {
		b.Stable.db = hookedValues{b.Stable.db, func() { b.committed++ }}
	}
	return b.committed
}

func (b *bench) stage(key string, value uint64) {
	b.t.Helper()
	must(b.t, b.Stable.SetUint64([]byte(key), value))
}

func (b *bench) vote(term uint64, candidate string) {
	b.t.Helper()
	b.stage(termKey, term)
	b.stage(voteTermKey, term)
	must(b.t, b.Stable.Set([]byte(candidateKey), []byte(candidate)))
}

// wantStored checks what a start after a crash would find.
func (b *bench) wantStored(term, voteTerm uint64, candidate string) {
	b.t.Helper()
	s, err := loadStable(b.Stable.db, boltFile, b.Log)
	must(b.t, err)
	if s.term() != term || number(s.get(voteTermKey)) != voteTerm || string(s.get(candidateKey)) != candidate {
		b.t.Fatalf("stored %q, want term %d and a vote in %d for %q", s.values, term, voteTerm, candidate)
	}
}

func TestTermAndVoteTakeOneCommit(t *testing.T) {
	eachStore(t, func(t *testing.T, b *bench) {
		b.Stable.Defer()
		before := b.commits()
		b.stage(termKey, 5)
		b.stage(voteTermKey, 5)
		if term, _ := b.Stable.GetUint64([]byte(voteTermKey)); term != 5 || b.Stable.AwaitVote(5, time.Millisecond) {
			t.Fatalf("the staged vote reads as term %d, or counts as durable", term)
		}
		b.wantStored(0, 0, "")
		awaited := make(chan bool)
		go func() { awaited <- b.Stable.AwaitVote(5, time.Minute) }()
		must(t, b.Stable.Set([]byte(candidateKey), []byte("a")))
		b.stage(termKey, 5)
		must(t, b.Stable.Commit())
		if n := b.commits() - before; !<-awaited || n != 1 {
			t.Fatalf("%d commits, or the vote was not seen", n)
		}
		must(t, b.reload())
		b.wantStored(5, 5, "a")
		if !b.Stable.AwaitVote(4, 0) || b.Stable.AwaitVote(6, 0) {
			t.Error("the vote's term is wrong after a start")
		}
	})
}

func TestStagedTermIsCommittedWithoutHalfAVote(t *testing.T) {
	for name, act := range map[string]func(*bench) error{
		"Commit":      func(b *bench) error { return b.Stable.Commit() },
		"RaiseTerm":   func(b *bench) error { return b.Stable.RaiseTerm(1) },
		"StoreLogs":   func(b *bench) error { return b.Log.StoreLog(&raft.Log{Index: 2, Term: 2}) },
		"DeleteRange": func(b *bench) error { return b.Log.DeleteRange(1, 1) },
		"Follow":      func(b *bench) error { return b.Log.Follow(9, 2) },
		"snapshot":    func(b *bench) error { b.snapshot(9, 2, "state"); return nil },
		"Close":       (*bench).reload,
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, Bolt)
			b.Stable.Defer()
			b.vote(1, "a")
			b.add(1, 1, 1)
			b.stage(termKey, 2)
			b.stage(voteTermKey, 2)
			b.wantStored(1, 1, "a")
			must(t, act(b))
			b.wantStored(2, 1, "a")
		})
	}
}

func TestTermStagedDuringACommitStaysStaged(t *testing.T) {
	b := newBench(t, Bolt)
	b.Stable.Defer()
	b.stage(termKey, 1)
	begun, proceed := make(chan struct{}), make(chan struct{})
	b.Stable.db = hookedValues{b.Stable.db, sync.OnceFunc(func() { close(begun); <-proceed })}
	done := make(chan error)
	go func() { done <- b.Stable.Commit() }()
	<-begun
	b.stage(termKey, 2)
	close(proceed)
	must(t, errors.Join(<-done, b.Stable.Commit()))
	b.wantStored(2, 0, "")
}

func TestNothingIsStagedBeforeDefer(t *testing.T) {
	b := newBench(t, Bolt)
	b.stage(termKey, 3)
	b.wantStored(3, 0, "")
	wantError(t, b.Stable.SetUint64([]byte("Other"), 1), "does not keep")
}

func TestVoteIsStoredAsOlderProgramsReadIt(t *testing.T) {
	b := newBench(t, Bolt)
	b.Stable.Defer()
	b.vote(7, "a")
	path := b.path(boltFile)
	b.close()
	store, err := raftboltdb.NewBoltStore(path)
	must(t, err)
	defer func() { must(t, store.Close()) }()
	for key, value := range map[string]string{"CurrentTerm": "\x07", "LastVoteTerm": "\x07", "LastVoteCand": "a"} {
		sum := codec.Checksum(0, []byte(key+value))
		want := append([]byte(value), byte(sum>>24), byte(sum>>16), byte(sum>>8), byte(sum))
		if got, err := store.Get([]byte(key)); err != nil || string(got) != string(want) {
			t.Errorf("%s: %q, %v; want %q", key, got, err, want)
		}
	}
}
