package history

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

// diary is a state machine whose state is the entries so far. Its snapshot checks itself.
type diary struct {
	index uint64
	text  string
}

func snapshotAt(index uint64) string { return fmt.Sprintf("%d %s", index, stateAt(index)) }

func stateAt(index uint64) string { return "abcdefghijklmnopqrstuvwxyz"[:index] }

func (d *diary) Restore(r io.Reader) error {
	text, _ := io.ReadAll(r)
	for index := range uint64(20) {
		if string(text) == snapshotAt(index) {
			d.index, d.text = index, stateAt(index)
			return nil
		}
	}
	return errors.New("bad checksum")
}

func (d *diary) Apply(index uint64, entry []byte) ([]batch.Result, error) {
	d.index, d.text = index, d.text+string(entry)
	return nil, nil
}

func (d *diary) Advance(index uint64) { d.index = index }
func (d *diary) Applied() uint64      { return d.index }

const second = 1000

// sample has the files of a history, by name. Its clock is set back by 25 s at
// index 6 and forward by 100 s at index 8, and it has a gap from 9 to 12.
func sample() map[string][]byte {
	files := map[string][]byte{}
	base := func(run, index uint64, time int64, cause Cause) {
		f := NewFile("", BaseSuffix, run, index, time*second)
		f.Cause = cause
		files[f.Name] = append(f.Header(), snapshotAt(index)...)
	}
	segment := func(suffix string, run, index uint64, time, shift int64, times ...int64) {
		var out bytes.Buffer
		f := NewFile("", suffix, run, index, time*second)
		f.Shift = shift * second
		w := NewWriter(f, &out)
		for _, time := range times {
			index++
			w.Add(&Entry{index, time * second, AppendSweep(nil, "FLUSHALL", "ana", "host:1"), []byte(stateAt(index)[index-1:])})
		}
		if _ = w.Flush(); !f.IsOpen() {
			out.Write(w.Trailer())
		}
		files[f.Name] = out.Bytes()
	}
	base(1, 1, 10, Started)
	segment(SegmentSuffix, 1, 1, 10, 0, 20, 20, 30)
	base(1, 4, 30, Started)
	segment(SegmentSuffix, 1, 4, 30, 0, 50)
	segment(SegmentSuffix, 1, 5, 50, -25, 35, 70)
	segment(SegmentSuffix, 1, 7, 70, 100, 180, 190)
	base(2, 12, 300, Installed)
	segment(OpenSuffix, 2, 12, 300, 0, 310, 320)
	return files
}

func open(t testing.TB, dir string, files map[string][]byte) *Reader {
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	found, err := Scan(dir)
	if err != nil {
		t.Fatal(err)
	}
	return &Reader{Catalog: Catalog{Files: found}}
}

// reach returns the state at a point, or an error's text.
func reach(r *Reader, p Point, err error) string {
	var d diary
	if err == nil {
		err = r.Replay(p, &d)
	}
	if err != nil {
		return "error: " + err.Error()
	}
	return d.text
}

var timesInSample = map[int64]string{
	9: "before the history begins; the nearest time is " + Stamp(10*second), 10: "a", 19: "a", 20: "abc", 30: "abcd", 34: "abcd",
	40: "choose --before-index 5 or --before-index 7", 59: "choose --before-index 6 or --before-index 7", 60: "abcdef", 79: "abcdefg",
	80: "never showed", 179: "never showed", 180: "abcdefgh", 190: "abcdefghi",
	191: "caught up from the leader's snapshot); the nearest times are " + Stamp(190*second) + " and " + Stamp(300*second),
	300: stateAt(12), 320: stateAt(14), 321: "after the history ends",
}

func TestEachTimeHasItsStateOrAnError(t *testing.T) {
	r := open(t, t.TempDir(), sample())
	for when, want := range timesInSample {
		p, err := r.At(when * second)
		if got := reach(r, p, err); got != want && (!strings.Contains(want, " ") || !strings.Contains(got, want)) {
			t.Errorf("at %d s: got %q, want %q", when, got, want)
		}
	}
	r.Now, r.Current = 400*second, true
	if p, err := r.At(r.Now); reach(r, p, err) != stateAt(14) {
		t.Errorf("now: %v", err)
	}
	if _, err := r.At(r.Now + 1); err == nil || !strings.Contains(err.Error(), "future") {
		t.Errorf("later: %v", err)
	}
	if _, err := r.Before(11); err == nil || !strings.Contains(err.Error(), "--before-index 10 (") || !strings.Contains(err.Error(), "--before-index 13 (") {
		t.Errorf("an index in the gap: %v", err)
	}
}

// checkNoOtherState returns how many indexes can be reached.
func checkNoOtherState(t testing.TB, r *Reader) (reached int) {
	for index := range uint64(16) {
		p, err := r.Before(index + 1)
		if got := reach(r, p, err); got == stateAt(index) {
			reached++
		} else if !strings.HasPrefix(got, "error: ") {
			t.Fatalf("index %d has the state %q", index, got)
		}
	}
	for when, want := range timesInSample {
		p, err := r.At(when * second)
		// Without the file that tells of a step back, a time that came twice is found once.
		if got := reach(r, p, err); got != want && !strings.HasPrefix(got, "error: ") && !strings.HasPrefix(want, "choose") {
			t.Fatalf("at %d s the state is %q, not %q", when, got, want)
		}
	}
	for _, s := range r.Spans() {
		_ = r.Sweeps(s, func(s Sweep) {
			if s.Command != "FLUSHALL" || s.User != "ana" || s.Addr != "host:1" {
				t.Fatalf("a sweep that was never recorded: %+v", s)
			}
		})
	}
	return reached
}

func TestDamageIsNamedAndGivesNoOtherState(t *testing.T) {
	files, dir := sample(), t.TempDir()
	whole := checkNoOtherState(t, open(t, dir, files))
	if whole != 12 {
		t.Fatalf("%d indexes can be reached", whole)
	}
	for name, content := range files {
		least := whole
		for at := 0; at < len(content); at += 29 {
			flipped := slices.Clone(content)
			flipped[at] ^= 4
			for _, damaged := range [][]byte{flipped, content[:at]} {
				least = min(least, checkNoOtherState(t, open(t, dir, map[string][]byte{name: damaged})))
			}
		}
		// The second base is not needed while the first is sound.
		if (least == whole) != strings.HasSuffix(name, "04.base") {
			t.Errorf("with %s damaged, %d indexes can be reached", name, least)
		}
		open(t, dir, map[string][]byte{name: content})
	}

	name := NewFile("", SegmentSuffix, 1, 1, 0).Name
	files[name][len(files[name])-TrailerSize-1]++
	_, err := open(t, dir, files).At(25 * second)
	for _, want := range []string{name, "--before-index 4", "the nearest time after it is " + Stamp(30*second)} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("no %q in: %v", want, err)
		}
	}
}

func TestTheEndIsNeverAnEarlierState(t *testing.T) {
	base, segment := NewFile("", BaseSuffix, 2, 12, 0).Name, NewFile("", OpenSuffix, 2, 12, 0).Name
	for _, c := range []struct {
		want   string
		change func(files map[string][]byte)
	}{
		{stateAt(14), func(map[string][]byte) {}},
		{stateAt(13), func(f map[string][]byte) { f[segment] = f[segment][:len(f[segment])-1] }}, // copied while it grew
		{"--before-index 10 (", func(f map[string][]byte) { delete(f, base) }},
		{segment + " is damaged (its header", func(f map[string][]byte) { f[segment][HeaderSize-1]++ }},
		{segment + " is damaged after index 12; the nearest is --before-index 13 (", func(f map[string][]byte) { f[segment][HeaderSize+entryHead]++ }},
	} {
		files := sample()
		c.change(files)
		r := open(t, t.TempDir(), files)
		p, err := r.End()
		if got := reach(r, p, err); got != c.want && (err == nil || !strings.Contains(got, c.want)) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

// FuzzReader puts any bytes in the place of one file.
func FuzzReader(f *testing.F) {
	files, dir := sample(), f.TempDir()
	var names []string
	for _, file := range open(f, dir, files).Files {
		f.Add(uint8(len(names)), files[file.Name])
		names = append(names, file.Name)
	}
	f.Fuzz(func(t *testing.T, which uint8, content []byte) {
		name := names[int(which)%len(names)]
		defer open(t, dir, map[string][]byte{name: files[name]})
		checkNoOtherState(t, open(t, dir, map[string][]byte{name: content}))
	})
}
