// Package manual gives tests the examples in docs and deploy, so that what is printed there is what runs.
package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// File returns a file of the checkout, with each old text replaced by the new
// one that follows it. Every old text must occur.
func File(t testing.TB, path string, oldnew ...string) string {
	t.Helper()
	root, err := testcluster.Root()
	if err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile(filepath.Join(root, path))
	if err != nil {
		t.Fatal(err)
	}
	return Replace(t, string(text), oldnew...)
}

// Replace replaces each old text by the new one that follows it. Every old text
// must occur, so that no test reaches an example's own addresses.
func Replace(t testing.TB, text string, oldnew ...string) string {
	t.Helper()
	for i := 0; i < len(oldnew); i += 2 {
		if !strings.Contains(text, oldnew[i]) {
			t.Fatalf("%q is not in:\n%s", oldnew[i], text)
		}
	}
	return strings.NewReplacer(oldnew...).Replace(text)
}

// Example returns the first block of code after a heading of a page.
func Example(t testing.TB, page, heading string) string {
	t.Helper()
	block := regexp.MustCompile("(?s)\n#+ " + regexp.QuoteMeta(heading) + "\n.*?```\\w*\n(.*?)```").FindStringSubmatch(File(t, page))
	if block == nil {
		t.Fatalf("%s has no example under %q", page, heading)
	}
	return block[1]
}

// Compiled fails the test unless a file of the checkout holds the example, but for white space.
func Compiled(t testing.TB, example, path string) {
	t.Helper()
	squeeze := func(code string) string { return strings.Join(strings.Fields(code), "") }
	if !strings.Contains(squeeze(File(t, path)), squeeze(example)) {
		t.Fatalf("%s does not hold the manual's example:\n%s", path, example)
	}
}
