package incarnation

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
)

const savePause = 100 * time.Millisecond

// Node is what a Book needs of the node that keeps it.
type Node struct {
	ID string
	// MemberAt returns the index at which the folder caught up, or 0.
	MemberAt func() uint64
	IsMember func(id string) bool
	// Expel closes the connections of those that the Book shows to be replaced.
	Expel func()
	// Save makes a record durable. A node vouches only for what it has saved.
	Save func(Record) error
}

// Book is what one node knows of incarnations. It acts on news at once, and no
// method waits for the disk. Its methods are safe for concurrent use.
type Book struct {
	node    Node
	unsaved chan struct{}

	mu    sync.Mutex // held from a change of known until it is enforced
	known atomic.Pointer[Record]
}

// NewBook starts from the record that the node last saved.
func NewBook(node Node, saved Record) *Book {
	b := &Book{node: node, unsaved: make(chan struct{}, 1)}
	b.known.Store(&saved)
	return b
}

// Known returns all that the node knows.
func (b *Book) Known() Record { return *b.known.Load() }

// Of returns the latest known incarnation of id, and for this node its own.
func (b *Book) Of(id string) Incarnation {
	i, ok := b.Known().Of[id]
	if !ok && id == b.node.ID {
		i.Tag = b.node.MemberAt()
	}
	return i
}

// Enter is for an empty node. r names the cluster that it enters, and has its claim, if it makes one.
func (b *Book) Enter(r Record) { b.change(func(Record) Record { return r }) }

// Declare makes a folder that entered its cluster below Level known to the others.
func (b *Book) Declare() {
	b.change(func(r Record) Record { return r.with(b.node.ID, b.Of(b.node.ID)) })
}

// Learn takes in another node's record, but never that node's word for which folder this one is.
func (b *Book) Learn(other Record) {
	if b.Known().Covers(other) {
		return
	}
	other.Of = maps.Clone(other.Of)
	delete(other.Of, b.node.ID)
	b.change(func(r Record) Record {
		return r.Merge(other).bounded(func(id string) bool { return id == b.node.ID || b.node.IsMember(id) })
	})
}

func (b *Book) change(edit func(Record) Record) {
	b.mu.Lock()
	defer b.mu.Unlock()
	old := b.Known()
	if next := edit(old); next.Cluster != old.Cluster || !maps.Equal(next.Of, old.Of) {
		b.known.Store(&next)
		b.node.Expel()
		notify.Wake(b.unsaved)
	}
}

// Keep saves each change, until stop closes. The node must have its cluster by then.
func (b *Book) Keep(stop <-chan struct{}) {
	for {
		select {
		case <-b.unsaved:
		case <-stop:
			return
		}
		b.mu.Lock()
		enforced := b.Known()
		b.mu.Unlock()
		if b.node.Save(enforced) != nil && monotonic.Sleep(savePause, stop) {
			notify.Wake(b.unsaved)
		}
	}
}
