package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

var versions = []string{"2.4", "5.0", "7.0", "7.4"}

// sample returns a file that testdata/make-samples.sh had a Redis save.
func sample(t testing.TB, version string) []byte {
	t.Helper()
	file, err := os.ReadFile("testdata/redis-" + version + ".rdb")
	if err != nil {
		t.Fatal(err)
	}
	return file
}

var long = strings.Repeat("ab", 50)

// contents describes each key in a line. What is in no key is under "".
func contents(r io.Reader) (map[string]string, error) {
	parts, at := map[string][]string{}, ""
	d := newDecoder(r, func(r Record) error {
		text := strings.NewReplacer(long, "LONG", " -1}", "}").Replace(fmt.Sprint(r))
		switch r := r.(type) {
		case Key:
			at, text = r.Name, fmt.Sprint(r.DB, " ", r.Type, " ", r.Deadline)
		case Library, ModuleData, NoChecksum:
			at, text = "", fmt.Sprintf("%T%v", r, r)
		case Element:
			text = strings.ReplaceAll(strings.TrimSuffix(r.Name+"="+r.Value, "=")+strings.TrimSuffix(fmt.Sprint("@", r.Deadline), "@-1"), long, "LONG")
		}
		parts[at] = append(parts[at], text)
		return nil
	}, false)
	d.deliveriesInMemory = 2
	err, lines := d.decode(), map[string]string{}
	for name, words := range parts {
		if kind := words[0]; strings.Contains(kind, "set") || strings.Contains(kind, "hash") {
			slices.Sort(words[1:])
		}
		lines[name] = strings.Join(words, " ")
	}
	return lines, err
}

func expected(version string) map[string]string {
	want := map[string]string{
		"text": "0 string -1 plain", "empty": "0 string -1 ", "binary\x00\xff": "0 string -1 \r\n\x00",
		"int8": "0 string -1 -128", "int16": "0 string -1 32767", "int32": "0 string -1 -2147483648",
		"compressed": "0 string -1 " + strings.Repeat("LONG", 500), "expiring": "0 string 2000000000000 soon", "other": "9 string -1 database",
		"list":       "0 list -1 0 12 13 -1 127 128 -4096 4095 32767 -32769 8388608 2147483648 -9223372036854775808 word",
		"list:large": "0 list -1 LONG last",
		"set:16":     "0 set -1 -2 1", "set:64": "0 set -1 1 9223372036854775807", "set:small": "0 set -1 a", "set:large": "0 set -1 LONG",
		"zset": "0 zset -1 low=-inf mid=1.5 two=2", "zset:large": "0 zset -1 LONG=0.1 high=+inf low=-inf",
		"hash": "0 hash -1 f=v n=1", "hash:large": "0 hash -1 f=LONG",
	}
	if version == "2.4" {
		want[""] = "rdb.NoChecksum{}"
		want["fields:large"] = "0 hash -1 kept=LONG" // its HSET takes one field
		return want
	}
	state, workers := "{3-0 1-2 4}", "{workers 2-0 3}"
	if want[""] = "rdb.Librarytools"; version == "5.0" {
		state, workers = "{3-0 0-0 3}", "{workers 2-0}"
		delete(want, "")
	}
	want["stream"] = "0 stream -1 {1-1 [a 1 b 2]} {2-0 [other 5]} {3-0 [a 6 b 7]} " + state + " {idle 3-0} " + workers +
		" ann {1-1 1000 2} {2-0 1000 2} bob {1-2 2000 5}"
	want["stream:empty"] = "0 stream -1 {7-7 0-0 1}"
	want["fields:small"], want["fields:large"] = "0 hash -1 expiring=2 kept=1", "0 hash -1 first=1 kept=LONG second=2"
	switch version {
	case "5.0":
		want["stream:empty"] = "0 stream -1 {7-7 0-0 0}"
	case "7.4":
		want["fields:small"] = "0 hash -1 expiring=2@4000000000000 kept=1"
		want["fields:large"] = "0 hash -1 first=1@4000000000000 kept=LONG second=2@4000000000777"
	}
	return want
}

func TestFilesOfRealServers(t *testing.T) {
	for _, version := range versions {
		file, want := sample(t, version), expected(version)
		for _, r := range []io.Reader{bytes.NewReader(file), iotest.OneByteReader(bytes.NewReader(file))} {
			got, err := contents(r)
			if err != nil {
				t.Fatalf("%s: %v", version, err)
			}
			for _, name := range slices.Concat(slices.Collect(maps.Keys(got)), slices.Collect(maps.Keys(want))) {
				if got[name] != want[name] {
					t.Fatalf("%s, %q:\n got %.300q\nwant %.300q", version, name, got[name], want[name])
				}
			}
		}
	}
}

func ignore(Record) error { return nil }

func TestNoCutAndNoChangedByteGoesUnnoticed(t *testing.T) {
	t.Parallel()
	file := sample(t, "7.4")
	for i := range file {
		if err := Check(bytes.NewReader(file[:i]), ignore); !errors.Is(err, errTruncated) {
			t.Fatalf("cut at %d: %v", i, err)
		}
		changed := slices.Clone(file)
		if changed[i] ^= 1 << (i % 8); Check(bytes.NewReader(changed), ignore) == nil {
			t.Fatalf("a change at %d", i)
		}
	}
}

// unsummed makes a file of the newest version, as with rdbchecksum no.
func unsummed(items string) string {
	return "REDIS0012" + items + "\xff\x00\x00\x00\x00\x00\x00\x00\x00"
}

func TestWhatNoSampleHas(t *testing.T) {
	const module = "\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03"
	got, err := contents(strings.NewReader(unsummed(
		"\xf7"+module+"\x02\x02\x05\x01x\x00"+ // a module's own data
			"\xf4\x01\x01\x00\xf8\x05\xf9\x07"+ // a slot's sizes, an idle time and a frequency
			"\x07\x03doc"+module+"\x01\x07\x03....\x04........\x05\x02{}\x00"+
			"\x12\x04list\x01\x01\x05plain"+ // an item that is too long to be packed
			"\x16\x01a\x01\x09\x01f\x01v") + strings.Repeat("0f", 20)))
	want := map[string]string{
		"": "rdb.ModuleDataReJSON-RL rdb.NoChecksum{}", "doc": "0 ReJSON-RL -1", "list": "0 list -1 plain", "a": "0 hash -1 f=v@9",
	}
	if err != nil || !maps.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	whole := string(sample(t, "7.0"))
	for file, want := range map[string]string{
		"REDIS0013\xff":                             "RDB version 13, which is newer",
		"VALKEY080\xff":                             "RDB version 80, which is newer",
		"*1\r\n$4\r\nPING\r\n":                      "does not begin as",
		whole + "*1\r\n$4\r\nPING\r\n":              "an AOF file",
		strings.Replace(whole, "plain", "plane", 1): "checksum does not match",
		unsummed("\x63"):                            "type 99",
		unsummed("\x03\x01z\x01\x01m\xfd"):          `near byte 16, in the key "z": a score is not a number`,
		unsummed("\x00\x01k\xc3\x02\x03\x20\x00"):   "does not expand",
	} {
		if err := Check(strings.NewReader(file), ignore); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", file, err, want)
		}
	}
}

type zeros struct{}

func (zeros) Read(b []byte) (int, error) {
	clear(b)
	return len(b), nil
}

func TestMemoryDoesNotGrowWithAValue(t *testing.T) {
	const size = 16 << 20
	after := func(head string) io.Reader {
		return io.MultiReader(strings.NewReader(head), io.LimitReader(zeros{}, size))
	}
	var before, now runtime.MemStats
	runtime.ReadMemStats(&before)
	err := Check(after("REDIS0012\x02\x01k\x01\x80\x1f\xff\xff\xff"), ignore) // a member with a damaged length
	if runtime.ReadMemStats(&now); !errors.Is(err, errTruncated) || now.TotalAlloc-before.TotalAlloc > size/8 {
		t.Errorf("got %v after allocating %d bytes", err, now.TotalAlloc-before.TotalAlloc)
	}
	read := 0
	err = Read(io.MultiReader(after("REDIS0004\x00\x01k\x80\x01\x00\x00\x00"), strings.NewReader("\xff")), func(r Record) error {
		if piece, _ := r.(Text); len(piece) <= pieceBytes {
			read += len(piece)
		}
		return nil
	})
	if err != nil || read != size {
		t.Errorf("read %d bytes in small pieces: %v", read, err)
	}
}

// Whatever Check passes, Read must give whole, or an import would stop half way.
func FuzzRead(f *testing.F) {
	for _, version := range versions {
		file := sample(f, version)
		if version != "2.4" {
			clear(file[len(file)-8:]) // or no change would pass
		}
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		var records [2]int
		count := func(i int) func(Record) error {
			return func(r Record) error {
				if _, isText := r.(Text); !isText {
					records[i]++
				}
				return nil
			}
		}
		checked, read := Check(bytes.NewReader(file), count(0)), Read(bytes.NewReader(file), count(1))
		if checked == nil && (read != nil || records[0] != records[1]) {
			t.Errorf("Check passed %d records, and Read gave %d: %v", records[0], records[1], read)
		}
	})
}
