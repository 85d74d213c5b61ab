//go:build !linux

package gentle

import "os"

// Uncache does nothing off Linux.
func Uncache(*os.File) {}
