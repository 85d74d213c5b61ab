package cluster

import "hashkeep/internal/batch"

// Snapshot returns once a snapshot of all that this node has applied is on disk.
func (n *Node) Snapshot() error {
	if !n.machine.Loaded() {
		return batch.ErrLoading
	}
	return n.compactor.Snapshot()
}

// Loading returns the size of the snapshot that the node is loading or receiving, or 0.
func (n *Node) Loading() int64 { return max(n.machine.Loading(), n.transport.Arriving()) }

// Snapshots counts the snapshots that the node has finished writing or loading. Each may leave old data to collect.
func (n *Node) Snapshots() uint64 { return n.machine.Snapshots() }
