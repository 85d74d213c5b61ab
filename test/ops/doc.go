// Package ops tests what an operator does, through the real binary: membership,
// backups, moving in and out, recovery, security and monitoring.
package ops
