package owner

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestOnlyWhatIsInTheFolderIsGivenAway(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give files away")
	}
	const service, other = 61234, 61235
	dir, outside := t.TempDir(), t.TempDir()
	in, out := func(name string) string { return filepath.Join(dir, name) }, func(name string) string { return filepath.Join(outside, name) }
	create := func(path string) error {
		file, err := OpenFile(path, os.O_CREATE|os.O_WRONLY, 0o600)
		return errors.Join(err, file.Close())
	}
	if err := errors.Join(
		os.Chown(dir, service, service), create(in("file")), MkdirAll(in("a/b"), 0o700),
		create(out("linked")), os.Symlink(out("linked"), in("link")), create(in("link")),
		create(out("shared")), os.Link(out("shared"), in("shared")), create(in("shared")),
		os.Symlink(outside, in("folder")), create(in("folder/new")),
		os.WriteFile(in("theirs"), nil, 0o600), os.Chown(in("theirs"), other, other), create(in("theirs")),
	); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]uint32{
		in("file"): service, in("a"): service, in("a/b"): service, in("theirs"): other, out("linked"): 0, out("shared"): 0, out("new"): 0,
	} {
		var s syscall.Stat_t
		if err := syscall.Stat(path, &s); err != nil || s.Uid != want {
			t.Errorf("%s belongs to %d, %v; want %d", path, s.Uid, err, want)
		}
	}
}
