package backupfile

import (
	"bytes"
	"compress/gzip"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"hashkeep/internal/backup"
)

func sample() string {
	var file strings.Builder
	w := backup.NewWriter(&file, backup.Backup, 1, 7, 1000)
	w.Write(backup.Record{Tag: backup.Database})
	w.Write(backup.Record{Tag: backup.String, Name: []byte("key"), Value: bytes.Repeat([]byte("value"), 1000)})
	_ = w.Close() // a builder takes every write
	return file.String()
}

func zipped(content string) string {
	var file strings.Builder
	w, _ := gzip.NewWriterLevel(&file, gzip.BestSpeed)
	_, _ = io.WriteString(w, content)
	_ = w.Close()
	return file.String()
}

func TestSoundFiles(t *testing.T) {
	plain := sample()
	for _, content := range []string{plain, zipped(plain), zipped(plain[:5]) + zipped(plain[5:])} {
		var copied strings.Builder
		summary, err := Verify("file", iotest.OneByteReader(strings.NewReader(content)), &copied)
		if err != nil || summary.Keys != 1 || summary.Index != 7 || copied.String() != plain {
			t.Errorf("%.20q: %+v, %v, and %d bytes copied", content, summary, err, copied.Len())
		}
	}
}

func TestUnsoundFilesAreExplained(t *testing.T) {
	plain, whole := sample(), zipped(sample())
	cases := map[string]string{
		"":                              "file is empty",
		zipped(""):                      "file is an empty gzip",
		zipped(plain[:len(plain)-1]):    "the backup is cut off",
		zipped(plain + plain):           "extra bytes",
		whole + "and some more text":    "the gzip is damaged",
		whole[:len(whole)-4] + "abcd":   "the gzip is damaged",
		whole[:10] + "\xff\xff\xff":     "the gzip is damaged",
		zipped(whole):                   "gzipped twice",
		zipped("REDIS0011\xfa"):         "Redis RDB file",
		"*2\r\n$6\r\nSELECT\r\n":        "Redis AOF file",
		"HKRAFTSN\x01":                  "hashkeep recover",
		"\x28\xb5\x2f\xfd\x00":          "zstd -dc",
		"hashkeep: cannot reach a node": "not a Hashkeep backup",
	}
	for size := 1; size < len(whole); size++ {
		cases[whole[:size]] = "the gzip is cut off"
	}
	for content, want := range cases {
		_, err := Verify("file", strings.NewReader(content), io.Discard)
		if err == nil || !strings.HasPrefix(err.Error(), "file") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q (%d bytes): got %v, want %q", content, len(content), err, want)
		}
	}
}
