package gentle

import (
	"os"

	"golang.org/x/sys/unix"
)

// Uncache gives back the memory that holds the file's synced pages.
func Uncache(file *os.File) {
	_ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED) // only speed depends on it
}
