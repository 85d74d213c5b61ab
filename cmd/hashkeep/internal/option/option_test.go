package option

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSize(t *testing.T) {
	for text, want := range map[string]Size{
		"0": 0, "123": 123, "64MiB": 64 << 20, "64mb": 64 << 20, "64 MB": 64 << 20, "1k": 1000, "1kb": 1024, "2g": 2e9, "3TiB": 3 << 40,
		"010": 10, "9223372036854775807": 1<<63 - 1, "1.5GB": 3 << 29, "1.5g": 15e8, ".5 MiB": 1 << 19, "0.1kb": 102, "512Mi": 512 << 20,
		"2 GiB": 2 << 30, "2\u00a0Gi": 2 << 30, "6.7108864e+07": 64 << 20, "12 bytes": 12,
	} {
		var got, again Size
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%q: got %d (%v), want %d", text, got, err, want)
		}
		if err := again.Set(got.String()); err != nil || again != want {
			t.Errorf("%q prints as %q, which reads as %d (%v)", text, got, again, err)
		}
	}
	for _, text := range []string{"", "MiB", "-1", "1.5", "1.000", "1,5GB", "0.0001k", "1e99", "1/2g", "2 gigs", "1,000", "0x10", "1 2", "9999999999TiB", "99999999999999999999"} {
		if size := new(Size); size.Set(text) == nil {
			t.Errorf("%q was read as %d", text, *size)
		}
	}
}

func saved(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func secretFile(t *testing.T, content string) (string, error) {
	return Secret("password", "", saved(t, content))
}

func TestSecretFileAsEditorsSaveIt(t *testing.T) {
	for _, content := range []string{
		"x ü", "x ü\n", "x ü\r\n", "x ü\r", "\nx ü\n \t\n", "\ufeffx ü\r\n",
		"\xff\xfex\x00 \x00\xfc\x00\r\x00\n\x00", "\xfe\xff\x00x\x00 \x00\xfc", "x\x00 \x00\xfc\x00", "\x00x\x00 \x00\xfc",
	} {
		if got, err := secretFile(t, content); err != nil || got != "x ü" {
			t.Errorf("%q: got %q (%v)", content, got, err)
		}
	}
}

func TestAmbiguousSecretFileIsRefused(t *testing.T) {
	for content, want := range map[string]string{
		"":                              "is empty",
		"\ufeff \r\n":                   "is empty",
		"hunter\ntwo\n":                 "several lines",
		"hunter \r\n":                   "white space",
		"hunter\u00a0":                  "white space",
		"hunter\xfc":                    "not UTF-8",
		"h\x00un\x00":                   "not UTF-8",
		"hunter\u200b":                  "invisible",
		"hunter\x1a":                    "invisible",
		strings.Repeat("hunter", 1<<10): "over 4096 bytes",
	} {
		if _, err := secretFile(t, content); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%.20q: got %v, want %q and no secret", content, err, want)
		}
	}
}
