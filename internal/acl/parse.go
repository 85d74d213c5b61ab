package acl

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"hashkeep/internal/command"
)

const (
	// maxLineBytes bounds the rules that travel with each script.
	maxLineBytes = 64 << 10
	// maxMistakes keeps the error for a file of another kind readable.
	maxMistakes = 100
)

// Parse reads an ACL file whose lines end in "\n", for a node that has those
// commands. If the file has no default user, that one is as WithPasswords makes
// it, or is off if there are no passwords. If it has one, that must accept them.
// The error has a line for each mistake.
func Parse(text string, commands []*command.Spec, passwords ...string) (*Users, error) {
	us, known := &Users{map[string]*User{}}, newVocabulary(commands)
	var mistakes []error
	for i, line := range strings.Split(text, "\n") {
		if line = strings.Trim(line, " \t"); line == "" || isComment(line) {
			continue
		}
		for _, err := range us.addLine(line, known) {
			mistakes = append(mistakes, fmt.Errorf("line %d: %w", i+1, err))
		}
		if len(mistakes) > maxMistakes {
			return nil, errors.Join(append(mistakes[:maxMistakes], errors.New("there are more mistakes"))...)
		}
	}
	if len(us.byName) == 0 && len(mistakes) == 0 {
		return nil, errors.New("it names no user; each has a line such as: user app on >PASSWORD ~* &* +@all")
	}
	if err := errors.Join(append(mistakes, us.settleDefault(passwords))...); err != nil {
		return nil, err
	}
	return us, nil
}

func (us *Users) settleDefault(passwords []string) error {
	switch own := us.byName[DefaultUser]; {
	case own == nil && len(passwords) > 0:
		us.byName[DefaultUser] = WithPasswords(passwords...).byName[DefaultUser]
	case own == nil:
		// Redis would let everyone in, so that one lost line would open the node.
		return errors.Join(us.addLine("user default off", nil)...)
	case slices.ContainsFunc(passwords, func(p string) bool { return own.noPassword || us.Login([]byte(DefaultUser), []byte(p)) == nil }):
		return errors.New("its default user contradicts --password; remove one of them, or give that user the same password")
	}
	return nil
}

// isComment leaves out a hashed password that an editor has wrapped onto a line
// of its own, since the rules behind it would be lost.
func isComment(line string) bool {
	_, err := parseDigest(strings.Fields(line + " .")[0][1:])
	return line[0] == '#' && err != nil
}

func (us *Users) addLine(line string, known vocabulary) (mistakes []error) {
	words := strings.Fields(line)
	if err := checkLine(line, words); err != nil {
		return []error{err}
	}
	u := &User{Rules: Rules{name: words[1]}}
	if us.byName[u.name] == nil {
		us.byName[u.name] = u
	} else {
		mistakes = append(mistakes, fmt.Errorf("the user %q has an earlier line too; join them", u.name))
	}
	mistakes = append(mistakes, u.applyAll(words[2:], 3, known, u.apply)...)
	u.seal()
	return mistakes
}

// checkLine finds what keeps a line's words from being read at all.
func checkLine(line string, words []string) error {
	switch {
	case len(line) > maxLineBytes:
		return fmt.Errorf("it is over %d bytes long", maxLineBytes)
	case !utf8.ValidString(line) || strings.ContainsAny(line, "\x00\ufffd"):
		return errors.New("it is not UTF-8 text; save the file as UTF-8")
	case strings.ContainsFunc(line, func(c rune) bool { return c != '\t' && !unicode.IsPrint(c) }):
		return errors.New("it has an invisible character, such as a no-break space; type it again with plain spaces")
	case len(words) < 2 || !strings.EqualFold(words[0], "user"):
		return errors.New("it must begin with 'user NAME', and hold all of that user's rules")
	case strings.ContainsAny(words[1][:1], `"'>#~&+`):
		return errors.New("the user's name must follow 'user', without quotes")
	}
	return nil
}

func (u *User) apply(word string, known vocabulary) error {
	switch lower := strings.ToLower(word); lower {
	case "on", "off":
		u.on = lower == "on"
	case "nopass", "resetpass":
		u.passwords, u.noPassword = nil, lower == "nopass"
	case "sanitize-payload", "skip-sanitize-payload":
		u.payloadFlag = lower
	case "reset":
		*u = User{Rules: Rules{name: u.name}, payloadFlag: "sanitize-payload"}
	case ">", "<":
		return errors.New("the password is empty; write it right behind the sign, or write nopass")
	default:
		if strings.ContainsAny(word[:1], "><#!") {
			return u.applyPassword(word[0], word[1:])
		}
		return u.Rules.apply(word, known)
	}
	return nil
}

func (u *User) applyPassword(sign byte, text string) (err error) {
	d := sha256.Sum256([]byte(text))
	if sign == '#' || sign == '!' {
		if d, err = parseDigest(text); err != nil {
			return err
		}
	}
	if sign == '<' || sign == '!' {
		return u.removePassword(d)
	}
	u.addPassword(d)
	return nil
}

func parseDigest(text string) (digest, error) {
	d, err := hex.DecodeString(text)
	if err != nil || len(d) != sha256.Size {
		return digest{}, errors.New("a hashed password is the 64 hex digits of its SHA-256, and a comment needs a line of its own")
	}
	return digest(d), nil
}
