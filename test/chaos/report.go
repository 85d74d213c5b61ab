package chaos

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"hashkeep/test/internal/testcluster"
)

// Report is the outcome of a round.
type Report struct {
	Round           Round
	Failures        []string
	Counts          Counts
	Took, CheckTook time.Duration
	Digest          string // on which the replicas agreed
	Rebuilt         int    // the states that were rebuilt from histories, and compared

	began   time.Time
	events  []event
	verdict verdict
	stalled bool // a check of liveness failed
	exited  bool // a node did, by itself
	// misheard says that subscribers lost, repeated or reordered a message.
	misheard   bool
	misdealt   bool // the consumer group did that to an entry
	overgrown  bool // a node was killed for its memory
	twoLeaders bool // in one term
	logs       map[string]string
}

// String sums the round up in a line, and adds one for each failure.
func (r *Report) String() string {
	outcome := "ok"
	if len(r.Failures) > 0 {
		outcome = "FAILED\n    " + strings.Join(r.Failures, "\n    ")
	}
	c, struck, kind := r.Counts, 0, r.Round.LogStore
	for _, e := range r.events {
		if e.fault {
			struck++
		}
	}
	if r.Round.Released != "" {
		kind += ", mixed"
	}
	return fmt.Sprintf("seed %d, %-12s %3.0fs, %2d faults, %6d answered, %4d refused, %3d unknown, %3d states rebuilt, checked in %.1fs: %s",
		r.Round.Seed, kind+",", r.Took.Seconds(), struck, c.Reads+c.Writes, c.Refused, c.Unknown, r.Rebuilt,
		r.CheckTook.Seconds(), outcome)
}

// Save writes the seed, the faults, the nodes' logs and, if the checker
// objected, its picture to a new folder under artifacts/, and returns that.
func (r *Report) Save() (string, error) {
	var text strings.Builder
	round, versions := r.Round, "current"
	if round.Released != "" {
		versions = "mixed"
	}
	fmt.Fprintf(&text, "%v\n\nAgain: make chaos ARGS='-seed %d -log-store %s -versions %s -duration %v -round %[5]v",
		r, round.Seed, round.LogStore, versions, round.Duration)
	if len(round.Faults) > 0 {
		text.WriteString(" -faults " + strings.Join(round.Faults, ","))
	}
	text.WriteString("'\n\n")
	for _, e := range r.events {
		fmt.Fprintf(&text, "%s %6.2fs to %6.2fs  %s: %s\n",
			r.began.Add(e.start).Format("15:04:05.000"), e.start.Seconds(), e.end.Seconds(), e.name, e.what)
	}
	files := map[string]string{"report.txt": text.String()}
	maps.Copy(files, r.logs)
	if r.verdict.picture != nil {
		files["history.html"] = string(r.verdict.picture)
	}
	return saveArtifacts(fmt.Sprintf("chaos-%d-%s", round.Seed, round.LogStore), files)
}

func saveArtifacts(name string, files map[string]string) (string, error) {
	root, err := testcluster.Root()
	if err != nil {
		return "", err
	}
	parent := filepath.Join(root, "artifacts")
	if err := os.MkdirAll(parent, 0o750); err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp(parent, name+"-")
	if err != nil {
		return "", err
	}
	for file, text := range files {
		if err := os.WriteFile(filepath.Join(dir, file), []byte(text), 0o600); err != nil {
			return "", err
		}
	}
	return dir, nil
}

// Summary adds up rounds. The zero value is ready for use.
type Summary struct {
	Rounds, Failed     int
	Took, checkTook    time.Duration
	counts             Counts
	faults             map[string]int
	mixed, overlapping int
}

// Add counts a round.
func (s *Summary) Add(r *Report) {
	if s.Rounds == 0 {
		s.counts.ByKind, s.faults = map[string]int{}, map[string]int{}
	}
	s.Rounds++
	if r.Round.Released != "" {
		s.mixed++
	}
	if len(r.Failures) > 0 {
		s.Failed++
	}
	s.Took, s.checkTook = s.Took+r.Took, s.checkTook+r.CheckTook
	s.counts.add(r.Counts)
	for _, e := range r.events {
		if e.fault {
			s.faults[e.name]++
		}
		if e.overlaps {
			s.overlapping++
		}
	}
}

func (s *Summary) String() string {
	var text strings.Builder
	row := func(name, format string, args ...any) {
		fmt.Fprintf(&text, "%-9s %s\n", name, fmt.Sprintf(format, args...))
	}
	c := s.counts
	row("Rounds", "%d, %d of them with mixed versions; %v of faults, checked in %v",
		s.Rounds, s.mixed, s.Took.Round(time.Second), s.checkTook.Round(100*time.Millisecond))
	row("Faults", "%s", listCounts(s.faults))
	row("", "%d struck while a member was out", s.overlapping)
	row("Answered", "%d reads and %d writes, of which WATCH aborted %d", c.Reads, c.Writes, c.Aborted)
	row("", "%s", listCounts(c.ByKind))
	row("Refused", "%d requests (-CLUSTERDOWN or -LOADING; checked as not applied)", c.Refused)
	row("Unknown", "%d writes (-TIMEOUT or a broken connection; checked both ways) and %d reads", c.Unknown, c.Unanswered)
	if s.Failed > 0 {
		row("Result", "FAILED in %d of %d rounds", s.Failed, s.Rounds)
	} else {
		row("Result", "every history is linearizable, no job, entry or message went astray, a majority always served, and the replicas' digests agree")
	}
	return text.String()
}

func listCounts(counts map[string]int) string {
	const perLine = 6
	var lines []string
	for names := range slices.Chunk(slices.Sorted(maps.Keys(counts)), perLine) {
		var items []string
		for _, name := range names {
			items = append(items, fmt.Sprintf("%s %d", name, counts[name]))
		}
		lines = append(lines, strings.Join(items, ", "))
	}
	return strings.Join(lines, ",\n          ")
}
