package wholefile

import (
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOnlyAWholeCheckedFileReplacesAnother(t *testing.T) {
	for _, name := range []string{"plain", "zipped.gz", "ZIPPED.GZ"} {
		dir := t.TempDir()
		path, refusal := filepath.Join(dir, name), errors.New("refused")
		write := func(content string, produceErr, checkErr error) error {
			return Write(path, func(w io.Writer) error {
				_, err := io.WriteString(w, content)
				return errors.Join(err, produceErr)
			}, func(stored io.Reader) error {
				entries, _ := os.ReadDir(dir)
				if got := read(t, name, stored); got != content || PartOf(entries[0].Name()) != name {
					t.Errorf("%s: the check read %q from %s", name, got, entries[0].Name())
				}
				return checkErr
			})
		}
		if err := errors.Join(write("first", nil, nil), write("second", nil, nil)); err != nil {
			t.Fatal(err)
		}
		if !errors.Is(write("cut", refusal, nil), refusal) || !errors.Is(write("damaged", nil, refusal), refusal) {
			t.Errorf("%s: a failure was not reported", name)
		}
		entries, _ := os.ReadDir(dir)
		stored, _ := os.ReadFile(path)
		if got := read(t, name, strings.NewReader(string(stored))); got != "second" || len(entries) != 1 {
			t.Errorf("%s holds %q, in a folder with %v", name, got, entries)
		}
	}
}

func read(t *testing.T, name string, stored io.Reader) string {
	t.Helper()
	var err error
	if name != "plain" {
		if stored, err = gzip.NewReader(stored); err != nil {
			t.Fatal(err)
		}
	}
	content, err := io.ReadAll(stored)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}
