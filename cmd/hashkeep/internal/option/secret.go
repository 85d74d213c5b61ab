package option

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxSecretFile = 4096

// Secret returns the value of --NAME or the content of --NAME-file, or "" if
// neither is given. No error quotes the secret.
func Secret(name, value, file string) (string, error) {
	secrets, err := Secrets(name, value, file)
	if len(secrets) == 0 {
		return "", err
	}
	return secrets[0], nil
}

// Secrets is Secret, followed by the others that the file accepts. It is empty if there is none.
func Secrets(name, value, file string) ([]string, error) {
	switch {
	case file == "" && value == "":
		return nil, nil
	case file == "":
		return []string{value}, nil
	case value != "":
		return nil, fmt.Errorf("both --%[1]s and --%[1]s-file are set, as options or variables; keep one", name)
	}
	text, err := ReadText(file, maxSecretFile)
	if err != nil {
		return nil, fmt.Errorf("--%s-file: %w", name, err)
	}
	secrets, err := parseSecrets(text)
	if err != nil {
		return nil, fmt.Errorf("--%s-file: %s %w", name, file, err)
	}
	return secrets, nil
}

// parseSecret removes what editors add. Whatever might or might not belong to
// the secret is refused, because a wrong guess would lock every client out.
//
// A file that a released program accepts must give the same secret here, quotes
// and all: during an upgrade both read it, and have to agree.
func parseSecret(text string) (string, error) {
	lines := slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return strings.TrimSpace(line) == "" })
	secret := strings.Join(lines, "")
	switch {
	case len(lines) == 0:
		return "", errors.New("is empty; write the secret into it")
	case !utf8.ValidString(secret) || strings.ContainsAny(secret, "\x00\ufffd"):
		return "", errors.New("is not UTF-8 text; save it as UTF-8")
	case len(lines) > 1:
		return "", errors.New("has several lines; put the secret on one line, and begin the line of each further one with '" + otherMark + "'")
	case strings.TrimSpace(secret) != secret:
		return "", errors.New("has white space before or after the secret; remove it")
	case strings.ContainsFunc(secret, invisible):
		return "", errors.New("has an invisible character in the secret; type it again")
	}
	return secret, nil
}

func invisible(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Cf) }
