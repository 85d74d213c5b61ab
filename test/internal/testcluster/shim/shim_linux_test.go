package shim

import (
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// disk calls the hooks as the patched library would.
type disk struct {
	t             *testing.T
	knobs, folder string
	hooks         *Hooks
}

func newDisk(t *testing.T) *disk {
	d := &disk{t: t, knobs: filepath.Join(t.TempDir(), "knobs"), folder: t.TempDir()}
	knobs, err := OpenKnobs(d.knobs)
	d.check(err)
	knobs.Recording.Store(true)
	knobs.Folder.Set(d.folder)
	t.Setenv(Variable, d.knobs)
	d.restart()
	return d
}

func (d *disk) check(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatal(err)
	}
}

func (d *disk) restart() { d.hooks = Attach() }

func (d *disk) path(name string) string { return filepath.Join(d.folder, name) }

func (d *disk) open(name string, flags int) *os.File {
	file, err := os.OpenFile(d.path(name), flags, 0o600)
	d.check(err)
	return file
}

func (d *disk) write(name string, offset int, text string) {
	file := d.open(name, os.O_WRONLY|os.O_CREATE)
	_, err := file.WriteAt([]byte(text), int64(offset))
	d.check(err)
	d.hooks.After(syscall.SYS_PWRITE64, file.Fd(), 0, uintptr(len(text)), uintptr(offset), uintptr(len(text)))
	d.check(file.Close())
}

func (d *disk) truncate(name string, size int) {
	file := d.open(name, os.O_WRONLY)
	d.check(file.Truncate(int64(size)))
	d.hooks.After(syscall.SYS_FTRUNCATE, file.Fd(), uintptr(size), 0, 0, 0)
	d.check(file.Close())
}

func (d *disk) sync(names ...string) (failed []string) {
	for _, name := range names {
		file := d.open(name, os.O_RDONLY)
		if d.hooks.Sync(syscall.SYS_FSYNC, file.Fd()) != 0 {
			failed = append(failed, name)
		}
		d.check(file.Close())
	}
	return failed
}

// cut returns the files that are left.
func (d *disk) cut(survival float64) map[string]string {
	d.check(Cut(d.knobs, d.folder, rand.New(rand.NewPCG(1, 0)), survival))
	files := map[string]string{}
	d.check(fs.WalkDir(os.DirFS(d.folder), ".", func(name string, e fs.DirEntry, err error) error {
		if err != nil || e.IsDir() {
			return err
		}
		text, err := os.ReadFile(d.path(name))
		files[name] = string(text)
		return err
	}))
	return files
}

func TestWhatAPowerCutLeaves(t *testing.T) {
	type files = map[string]string
	replace := func(d *disk) {
		d.write("new", 0, "other")
		d.sync("new")
		d.check(os.Rename(d.path("new"), d.path("a")))
	}
	// Each case begins with the file a, which holds "old" and is synced.
	for name, c := range map[string]struct {
		do   func(*disk)
		want files
	}{
		"an unsynced write":        {func(d *disk) { d.write("a", 0, "other") }, files{"a": "old"}},
		"a synced write":           {func(d *disk) { d.write("a", 1, "pen"); d.sync("a") }, files{"a": "open"}},
		"a sync after a restart":   {func(d *disk) { d.write("a", 0, "t"); d.restart(); d.sync("a") }, files{"a": "tld"}},
		"a restart is no sync":     {func(d *disk) { d.write("a", 0, "t"); d.restart() }, files{"a": "old"}},
		"a failed sync":            {func(d *disk) { d.write("a", 0, "t"); d.hooks.knobs.FailIn.Store(1); d.sync("a") }, files{"a": "old"}},
		"an unsynced truncation":   {func(d *disk) { d.truncate("a", 1) }, files{"a": "old"}},
		"a hole":                   {func(d *disk) { d.truncate("a", 1); d.write("a", 2, "x"); d.sync("a") }, files{"a": "o\x00x"}},
		"content without its name": {func(d *disk) { d.write("b", 0, "b"); d.sync("b") }, files{"a": "old"}},
		"a name without content":   {func(d *disk) { d.write("b", 0, "b"); d.sync(".") }, files{"a": "old", "b": ""}},
		"an unsynced rename":       {replace, files{"a": "old"}},
		"a synced rename":          {func(d *disk) { replace(d); d.sync(".") }, files{"a": "other"}},
		"an unsynced deletion":     {func(d *disk) { d.check(os.Remove(d.path("a"))) }, files{"a": "old"}},
		"a synced deletion":        {func(d *disk) { d.check(os.Remove(d.path("a"))); d.sync(".") }, files{}},
		"a folder without its name": {func(d *disk) {
			d.check(os.Mkdir(d.path("sub"), 0o700))
			d.write("sub/b", 0, "b")
			d.sync("sub/b", "sub")
		}, files{"a": "old"}},
		"a second cut": {func(d *disk) { d.write("a", 0, "t"); d.cut(1); d.restart(); d.write("a", 1, "x") }, files{"a": "tld"}},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDisk(t)
			d.write("a", 0, "old")
			d.sync("a", ".")
			c.do(d)
			if got := d.cut(0); !maps.Equal(got, c.want) {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestUnsyncedBlocksSurviveWholeAndAtRandom(t *testing.T) {
	const blocks = 32
	d := newDisk(t)
	d.write("a", 0, strings.Repeat("o", blocks*blockSize))
	d.sync("a", ".")
	d.write("a", 0, strings.Repeat("n", blocks*blockSize))
	left := d.cut(0.5)["a"]
	counts := map[string]int{}
	for block := range slices.Chunk([]byte(left), blockSize) {
		counts[string(block)]++
	}
	if old, written := counts[strings.Repeat("o", blockSize)], counts[strings.Repeat("n", blockSize)]; old == 0 || written == 0 || old+written != blocks {
		t.Errorf("of %d blocks, %d are old and %d are new", blocks, old, written)
	}
}

func TestTheChosenSyncsFail(t *testing.T) {
	d := newDisk(t)
	names := []string{"1.log", "other", "2.log", "3.log"}
	for _, name := range names {
		d.write(name, 0, "x")
	}
	d.hooks.knobs.FailName.Set(".log")
	for nth, want := range map[int64][]string{0: nil, 2: {"2.log"}, -1: {"1.log", "2.log", "3.log"}} {
		d.hooks.knobs.FailIn.Store(nth)
		if got := d.sync(names...); !slices.Equal(got, want) {
			t.Errorf("with FailIn %d, the syncs of %v failed, want %v", nth, got, want)
		}
	}
}
