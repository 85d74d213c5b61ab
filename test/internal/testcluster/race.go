//go:build race

package testcluster

// Race reports whether this program, and so Binary, has the race detector.
const Race = true
