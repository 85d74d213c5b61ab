package option

import (
	"fmt"
	"strings"
)

// A secret's file may list further secrets that are accepted while it is being
// changed. Each has a mark, so that a comment or a wrapped line never becomes one.
const (
	otherMark = "also:"
	maxOthers = 7
)

// parseSecrets returns the secret in a file, and then the others that it accepts.
func parseSecrets(text string) ([]string, error) {
	var own, others []string
	for line := range strings.SplitSeq(text, "\n") {
		// The first line is the secret whatever it begins with, as it always was.
		if other, marked := strings.CutPrefix(line, otherMark); marked && len(own) > 0 {
			others = append(others, strings.TrimLeft(other, " \t"))
		} else if strings.TrimSpace(line) != "" {
			own = append(own, line)
		}
	}
	if len(others) > maxOthers {
		return nil, fmt.Errorf("has more than %d lines with %q; remove the secrets that are out of use", maxOthers, otherMark)
	}
	secrets := append([]string{strings.Join(own, "\n")}, others...)
	for i := range secrets {
		var err error
		if secrets[i], err = parseSecret(secrets[i]); err != nil && i > 0 {
			return nil, fmt.Errorf("has a line with %q that %w", otherMark, err)
		} else if err != nil {
			return nil, err
		}
	}
	return secrets, nil
}
