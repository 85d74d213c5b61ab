package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"hashkeep/fsm"
	"hashkeep/test/internal/testcluster"
)

type step struct {
	where string
	kind  string
	text  string
}

type transcript struct {
	name  string
	steps []step
}

func load(t *testing.T, dirs ...string) (all []transcript) {
	t.Helper()
	for _, dir := range dirs {
		paths, err := filepath.Glob(filepath.Join(dir, "*.txt"))
		if err != nil || len(paths) == 0 {
			t.Fatalf("no transcripts in %s: %v", dir, err)
		}
		for _, path := range paths {
			all = append(all, loadFile(t, path)...)
		}
	}
	return all
}

func loadFile(t *testing.T, path string) (cases []transcript) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for i, line := range strings.Split(string(text), "\n") {
		switch kind, rest, _ := strings.Cut(line, " "); {
		case line == "":
		case kind == "==":
			cases = append(cases, transcript{name: filepath.Base(path) + ": " + rest})
		case len(cases) == 0 || !slices.Contains([]string{">", "<", "!", "~"}, kind):
			t.Fatalf("%s:%d: cannot read %q", path, i+1, line)
		default:
			last := &cases[len(cases)-1]
			last.steps = append(last.steps, step{fmt.Sprintf("%s:%d", path, i+1), kind, rest})
		}
	}
	return cases
}

func play(t *testing.T, addr string, cases []transcript) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			l := dial(t, addr)
			l.do("FLUSHALL", "+OK")
			for _, s := range c.steps {
				switch s.kind {
				case ">":
					l.send(s.text)
				case "!":
					l.raw(unquote(s.text))
				case "<":
					l.expect(s.where, s.text)
				case "~":
					ms, err := strconv.Atoi(s.text)
					if err != nil {
						t.Fatalf("%s: %v", s.where, err)
					}
					time.Sleep(time.Duration(ms) * time.Millisecond) // for a deadline to pass
				}
			}
		})
	}
}

func TestTranscripts(t *testing.T) {
	cases := load(t, "testdata/redis", "testdata/later")
	if dir := os.Getenv("HASHKEEP_TRANSCRIPTS"); dir != "" {
		cases = append(cases, load(t, dir)...)
	}
	cluster := testcluster.Start(t, testcluster.Options{})
	for _, node := range cluster.Nodes {
		t.Run(node.ID+" as "+node.Info()["raft_role"], func(t *testing.T) { play(t, node.Addr, cases) })
	}
	cluster.AwaitConverged()

	t.Run("every command has one", func(t *testing.T) {
		// Backup has tests of its own, with the command line, and package fsm
		// requires a transcript of each data command.
		covered := map[string]bool{"hashkeep.backup": true}
		for _, spec := range fsm.Commands() {
			covered[spec.Name] = true
		}
		for _, c := range cases {
			for _, s := range c.steps {
				if name, _, _ := strings.Cut(s.text, " "); s.kind == ">" {
					covered[strings.ToLower(name)] = true
				}
			}
		}
		commands, err := cluster.Leader().Client().Command(t.Context()).Result()
		if err != nil || len(commands) == 0 {
			t.Fatalf("%d commands: %v", len(commands), err)
		}
		for name := range commands {
			if parent, _, _ := strings.Cut(name, "|"); !covered[parent] {
				t.Errorf("no transcript has %s", name)
			}
		}
	})
}

func TestTranscriptsAreRedis(t *testing.T) {
	testcluster.Need(t, "redis-server")
	play(t, testcluster.StartRedis(t), load(t, "testdata/redis"))
}
