package operator

import (
	"fmt"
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

func (f *findings) reportCopied(cmd *cli.Command, tally migrate.Tally, text string) error {
	return report(cmd, struct {
		migrate.Tally
		*findings
	}{tally, f}, text+f.describeProblems())
}

func (f *findings) reportFollowed(cmd *cli.Command, result followed, other role) error {
	return report(cmd, struct {
		followed
		*findings
	}{result, f}, fmt.Sprintf("The copy is exact: compared %s with the %s.", counted(result.Keys, "key"), other)+f.describeProblems())
}
