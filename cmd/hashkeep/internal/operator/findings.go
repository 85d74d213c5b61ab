package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/migrate"
)

// reviewPatience bounds the last look at both sides after --follow, which no signal ends.
const reviewPatience = 30 * time.Second

// findings is what the report of an import or an export says beside the keys.
type findings struct {
	Problems []string `json:"problems,omitempty"` // what would not work after the move
	Notes    []string `json:"notes,omitempty"`

	lostIndexes int // of a Hashkeep cluster, which the target did not take
}

func (f *findings) noteOnce(line *indicator.Line, text string) {
	if !slices.Contains(f.Notes, text) {
		f.Notes = append(f.Notes, text)
		line.Note(text)
	}
}

// warn shows the problems before a copy begins.
func (f *findings) warn(line *indicator.Line) {
	for _, problem := range f.Problems {
		line.Note("Warning: " + problem)
	}
}

func (f *findings) describeProblems() string {
	if len(f.Problems) == 0 {
		return ""
	}
	return "\nBut this is in use, and would not work after the move:\n" + strings.Join(f.Problems, "\n")
}

// verdict fails if an index or some of the keys stayed behind, and with --strict for any problem.
func (f *findings) verdict(cmd *cli.Command, skipped map[string]int64) error {
	var left []string
	for _, kind := range slices.Sorted(maps.Keys(skipped)) {
		left = append(left, counted(skipped[kind], "key")+" of type "+kind)
	}
	if f.lostIndexes > 0 {
		left = append(left, fmt.Sprintf("%d of the indexes", f.lostIndexes))
	}
	if len(left) > 0 {
		return fmt.Errorf("the %s left out %s; all else was copied", cmd.Name, strings.Join(left, ", "))
	} else if cmd.Bool("strict") && len(f.Problems) > 0 {
		return fmt.Errorf("the keys were copied, but --strict fails for %s that would not work after the move", counted(len(f.Problems), "thing"))
	}
	return nil
}

// indexes returns the source's. That the user may not read them is a problem.
func (f *findings) indexes(ctx context.Context, source *migrate.Side, scope migrate.Scope, line *indicator.Line) ([]migrate.Index, error) {
	indexes, err := source.Indexes(ctx, scope, func(text string) { f.noteOnce(line, text) })
	if errors.Is(err, migrate.ErrIndexesHidden) {
		f.Problems = append(f.Problems, "Indexes: any that the source has are left out, since this user may not read them.")
		return nil, nil
	}
	return indexes, err
}

// reviewIndexes finds those that the target cannot have. With create, it makes the others.
func (f *findings) reviewIndexes(ctx context.Context, source, target *migrate.Side, scope migrate.Scope, line *indicator.Line, create bool) error {
	indexes, err := f.indexes(ctx, source, scope, line)
	if err != nil {
		return err
	}
	problems, err := target.TakeIndexes(ctx, indexes, create)
	if f.Problems = append(f.Problems, problems...); source.Node() != nil {
		f.lostIndexes = len(problems)
	}
	return err
}

func (f *findings) reportCopied(w io.Writer, cmd *cli.Command, tally migrate.Tally, text string) error {
	return reportTo(w, cmd, struct {
		migrate.Tally
		*findings
	}{tally, f}, text+f.describeProblems())
}

func (f *findings) reportFollowed(cmd *cli.Command, result followed, other role) error {
	err := report(cmd, struct {
		followed
		*findings
	}{result, f}, fmt.Sprintf("The copy is exact: compared %s with the %s.", counted(result.Keys, "key"), other)+f.describeProblems())
	return cmp.Or(err, f.verdict(cmd, nil))
}
