// Package faults tests, on real processes and through go-redis, what clients
// see when nodes, disks and links fail. Each test stages one failure; package
// chaos mixes them at random, and measures the times that these tests do not.
package faults
