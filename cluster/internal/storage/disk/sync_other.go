//go:build !linux

package disk

import "os"

// SyncData makes the file's content and size durable.
func SyncData(file *os.File) error { return file.Sync() }
