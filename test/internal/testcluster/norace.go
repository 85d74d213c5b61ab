//go:build !race

package testcluster

// Race reports whether this program, and so each binary that it builds, has
// the race detector.
const Race = false
