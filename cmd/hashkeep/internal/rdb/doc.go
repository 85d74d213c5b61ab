// Package rdb reads the files in which Redis saves its data, up to those of Redis 7.4.
//
// A file's checksum is at its end. So a caller first runs Check, whose memory no
// damage can raise, and only then acts on what Read gives it. Both stream: they
// hold one element of a collection or one piece of a string at a time.
package rdb
