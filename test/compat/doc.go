// Package compat tests real nodes with transcripts of requests and replies,
// and with the client libraries and tools that Redis's users have.
package compat
