package testcluster

import (
	"math/rand/v2"
	"time"

	"hashkeep/test/internal/testcluster/shim"
)

// Machine is the disk and the wall clock of a node that runs a Faulty program.
// Each setting takes effect at once, may be made before the first start, and
// outlasts restarts.
type Machine struct {
	node  *Node
	path  string
	knobs *shim.Knobs
}

func newMachine(n *Node, path string) *Machine {
	knobs, err := shim.OpenKnobs(path)
	if err != nil {
		n.cluster.t.Fatalf("the machine of %s: %v", n.ID, err)
	}
	return &Machine{node: n, path: path, knobs: knobs}
}

// variable returns what a run that is about to start needs in its environment.
func (m *Machine) variable() string {
	m.knobs.Folder.Set(m.node.Dir)
	return shim.Variable + "=" + m.path
}

// Machine ends the test if the node runs a program that would ignore it.
func (n *Node) Machine() *Machine {
	t := n.cluster.t
	t.Helper()
	if n.Running() && n.machine.knobs.Pid.Load() != int64(n.Pid()) {
		t.Fatalf("%s has no faults of disk and clock: run it with testcluster.Faulty", n.ID)
	}
	return n.machine
}

// SetClock puts the wall clock ahead of the true time, or behind it if offset is
// negative. The monotonic clock is untouched.
func (m *Machine) SetClock(offset time.Duration) { m.knobs.ClockOffset.Store(int64(offset)) }

// SlowSyncs makes each sync of a file or folder take longer by delay.
func (m *Machine) SlowSyncs(delay time.Duration) { m.knobs.SyncDelay.Store(int64(delay)) }

// HangDisk lets no sync return until MendDisk.
func (m *Machine) HangDisk() { m.knobs.Hung.Store(true) }

// FailSyncs fails with EIO every sync of a file whose path within the node's
// folder contains name; "" matches all. What was written stays readable.
func (m *Machine) FailSyncs(name string) { m.FailSync(-1, name) }

// FailSync is FailSyncs for the nth such sync from now alone; 1 is the next.
func (m *Machine) FailSync(nth int, name string) {
	m.knobs.FailIn.Store(0)
	m.knobs.FailName.Set(name)
	m.knobs.FailIn.Store(int64(nth))
}

// MendDisk ends slow, hung and failing syncs.
func (m *Machine) MendDisk() {
	m.knobs.FailIn.Store(0)
	m.knobs.SyncDelay.Store(0)
	m.knobs.Hung.Store(false)
}

// Syncs counts the syncs that all the node's runs have begun.
func (m *Machine) Syncs() int { return int(m.knobs.Syncs.Load()) }

// FailedSyncs counts those that were made to fail.
func (m *Machine) FailedSyncs() int { return int(m.knobs.Failed.Load()) }

// RecordDisk prepares for CutPower, and must come before the node's first start.
// From then on, each sync also copies what it makes durable.
func (m *Machine) RecordDisk() {
	if m.node.latest() != nil {
		m.node.cluster.t.Fatalf("RecordDisk comes after the first start of %s", m.node.ID)
	}
	m.knobs.Recording.Store(true)
}

// CutPower kills the node and takes from its folder what was not synced: data,
// and the creations, renames and deletions in a folder. Each unsynced block
// survives with the probability survival, by a choice that seed fixes. To cut
// the power of all nodes at once, call Cluster.KillAll first.
func (m *Machine) CutPower(survival float64, seed uint64) {
	n, t := m.node, m.node.cluster.t
	t.Helper()
	if !m.knobs.Recording.Load() {
		t.Fatalf("CutPower at %s needs RecordDisk", n.ID)
	}
	n.Kill()
	if err := shim.Cut(m.path, n.Dir, rand.New(rand.NewPCG(seed, 0)), survival); err != nil {
		t.Fatalf("cutting the power of %s: %v", n.ID, err)
	}
}
