package main

import (
	"cmp"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v3"
)

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile("../../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestConfigurationPageListsEveryFlag(t *testing.T) {
	page := readText(t, "docs/configuration.md")
	rows := regexp.MustCompile("(?m)^\\| `--([a-z-]+)[^|]*\\|.*$").FindAllStringSubmatch(page, -1)
	known := make(map[string]bool)
	_ = rootCommand().Walk(func(cmd *cli.Command) error {
		for _, flag := range cmd.Flags {
			name, doc := flag.Names()[0], flag.(cli.DocGenerationFlag)
			known[name] = true
			want := slices.Clone(doc.GetEnvVars())
			if cmd.Name == "serve" && len(want) != 1 {
				t.Errorf("serve's --%s has the variables %q", name, want)
			}
			if value := cmp.Or(doc.GetDefaultText(), strings.Trim(doc.GetValue(), `"`)); doc.TakesValue() && doc.IsDefaultVisible() && value != "" {
				want = append(want, value)
			}
			if !slices.ContainsFunc(rows, func(row []string) bool {
				return row[1] == name && !slices.ContainsFunc(want, func(cell string) bool { return !strings.Contains(strings.ReplaceAll(row[0], "`", ""), "| "+cell+" |") })
			}) {
				t.Errorf("no row for --%s of %s with %q", name, cmd.Name, want)
			}
		}
		return nil
	})
	for _, row := range rows {
		if !known[row[1]] {
			t.Errorf("the page lists --%s, which no command has", row[1])
		}
	}
}

func TestBothImagesRunAlike(t *testing.T) {
	_, fromSource, _ := strings.Cut(readText(t, "deploy/Dockerfile"), "\nUSER ")
	_, prebuilt, _ := strings.Cut(readText(t, "deploy/Dockerfile.prebuilt"), "\nUSER ")
	if fromSource == "" || fromSource != prebuilt {
		t.Fatalf("from USER on, the Dockerfiles differ:\n%s\n%s", fromSource, prebuilt)
	}
}
