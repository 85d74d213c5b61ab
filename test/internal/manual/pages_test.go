package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// files lists those of the checkout whose names end in suffix.
func files(t *testing.T, suffix string) (paths []string) {
	t.Helper()
	root, err := testcluster.Root()
	if err == nil {
		err = fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil || slices.Contains([]string{".git", "bin", "dist", "data", "artifacts"}, name) && entry.IsDir() {
				return fs.SkipDir
			}
			if strings.HasSuffix(name, suffix) {
				paths = append(paths, name)
			}
			return nil
		})
	}
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no file that ends in %q: %v", suffix, err)
	}
	return paths
}

func matches(pattern, text string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, m[1])
	}
	return found
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	all, punctuation := files(t, ""), regexp.MustCompile(`[^\w\- ]`)
	for _, page := range files(t, ".md") {
		for _, link := range matches(`\]\(([\w./#-]+)\)`, File(t, page)) {
			name, anchor, _ := strings.Cut(link, "#")
			target := page
			if name != "" {
				target = path.Join(path.Dir(page), name)
			}
			if !slices.Contains(all, target) || anchor != "" && !slices.ContainsFunc(matches(`(?m)^#+ (.*)$`, File(t, target)), func(heading string) bool {
				return anchor == strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
			}) {
				t.Errorf("%s links to %s", page, link)
			}
		}
	}
}

func TestTheCodeThatPagesNameExists(t *testing.T) {
	all := files(t, "")
	var tests []string
	for _, name := range files(t, "_test.go") {
		tests = append(tests, matches(`(?m)^func ((?:Test|Fuzz)\w+)`, File(t, name))...)
	}
	for _, page := range []string{"docs/architecture.md", "docs/internals.md", "docs/libraries.md"} {
		text := File(t, page)
		for _, name := range matches("`((?:Test|Fuzz)\\w+)`", text) {
			if !slices.Contains(tests, name) {
				t.Errorf("%s names the test %s", page, name)
			}
		}
		for _, name := range matches("`(\\w+/[\\w/.]+)`", text) {
			if !slices.Contains(all, name) && !slices.Contains(all, "cluster/internal/"+name) {
				t.Errorf("%s names %s", page, name)
			}
		}
	}
}
