// Package limits derives a node's budgets from its memory, and keeps the
// record of the requests that a budget has stopped.
package limits

import "math"

const (
	kib = 1 << 10
	mib = 1 << 20
	gib = 1 << 30
)

// Memory is what a process may use before it is killed, in bytes. If it is 0,
// that is unknown: the data has no limit, and the other budgets are fixed.
type Memory uint64

// Data is the default of --max-memory. The rest is for garbage, clients,
// scripts and entries in flight, part of which does not shrink with the node.
func (m Memory) Data() uint64 {
	const reserve = 192 * mib
	return uint64(max(m/5*2, (m-min(m, reserve))/10*7))
}

// Script is the default of --script-memory.
func (m Memory) Script() int { return int(min(max(m/16, 64*mib), gib)) }

// Spare is what a script's writes and reply may take beside data of the given count,
// and beside what the script itself may hold.
func (m Memory) Spare(data uint64) int {
	const program, least = 24 * mib, 8 * mib
	if m == 0 {
		return math.MaxInt
	}
	return max(int(m.Runtime())-int(data)-m.Script()-program, least)
}

// Clients is the default of --max-client-memory.
func (m Memory) Clients() int { return m.share(16, 8*mib, 256*mib) }

// Reply is the default of --max-reply-bytes. It is above Request, so that what was written can be read.
func (m Memory) Reply() int { return m.share(8, 8*mib, 256*mib) }

// Request is the default of --max-request-bytes.
func (m Memory) Request() int { return m.share(12, 4*mib, 32*mib) }

// TrackedKeys is the default of --max-tracked-keys.
func (m Memory) TrackedKeys() int { return m.share(4*kib, 10_000, 1_000_000) }

func (m Memory) share(parts, least, most Memory) int {
	if m == 0 {
		return int(most)
	}
	return int(min(max(m/parts, least), most))
}

// Runtime is what Go's runtime should stay under. The rest is for the
// program's code, the kernel's buffers, and the collector's delay.
func (m Memory) Runtime() uint64 { return uint64(m - m/10 - min(m/8, 8*mib)) }

// Live is the live heap above which the data must not grow, whatever its count says.
func (m Memory) Live() uint64 { return m.Runtime() / 100 * 85 }

// HoldsBoth reports whether data of the given count can stay while a snapshot
// of the given size is loaded beside it.
func (m Memory) HoldsBoth(data, snapshot uint64) bool {
	const expansion = 10 // of the smallest keys, from a file to memory
	return m == 0 || data <= uint64(m/32) || data+expansion*snapshot <= uint64(m/2)
}
