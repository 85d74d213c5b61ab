package option

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"
)

// Lenient makes every command under root read its flags and variables as people
// write them, and warn of whatever it may have misread or ignored. A flag whose text
// is more than plain says so with AsPath, AsPassword, AsSecret or AsList.
//
// Warnings go to standard error first, unless the command has a --log-format. Such
// a command calls LogWarnings; if it fails before that, they join its error.
func Lenient(root *cli.Command) {
	known := Variables(root)
	_ = root.Walk(func(cmd *cli.Command) error {
		noted, logs := new(warnings), false
		for i, flag := range cmd.Flags {
			if marked, ok := flag.(markedFlag); ok {
				cmd.Flags[i] = &lenientFlag{libraryFlag: marked.StringFlag, holds: marked.holds, noted: noted}
			} else if plain, ok := flag.(libraryFlag); ok && !plain.IsMultiValueFlag() {
				cmd.Flags[i] = &lenientFlag{libraryFlag: plain, noted: noted}
			}
			logs = logs || flag.Names()[0] == "log-format"
		}
		action := cmd.Action
		cmd.Action = func(ctx context.Context, cmd *cli.Command) error {
			*noted = append(strayVariables(os.Environ(), known), *noted...)
			if !logs {
				for _, warning := range noted.take() {
					fmt.Fprintln(cmd.Root().ErrWriter, "hashkeep: warning:", warning)
				}
			}
			err := action(context.WithValue(ctx, warningsKey{}, noted), cmd)
			if err != nil && len(*noted) > 0 {
				err = fmt.Errorf("%w (also: %s)", err, strings.Join(noted.take(), "; "))
			}
			return err
		}
		return nil
	})
}

// content is what a flag's text stands for.
type content byte

const (
	aText content = iota
	aList
	aPath
	aPassword
	aSecret
)

type markedFlag struct {
	*cli.StringFlag
	holds content
}

// AsList marks a flag whose items are parted by commas, and add up if it is given again.
func AsList(f *cli.StringFlag) cli.Flag { return markedFlag{f, aList} }

// AsPath marks a flag that names a file or a folder.
func AsPath(f *cli.StringFlag) cli.Flag { return markedFlag{f, aPath} }

// AsPassword marks a flag that is taken as it is written, but for a carriage return that ends its variable.
func AsPassword(f *cli.StringFlag) cli.Flag { return markedFlag{f, aPassword} }

// AsSecret is AsPassword that keeps the carriage return. No person types a peer
// secret, so a cluster works with one in each node's, and must go on working
// while only some of its nodes are upgraded.
func AsSecret(f *cli.StringFlag) cli.Flag { return markedFlag{f, aSecret} }

// LogWarnings logs what Lenient has to say of the running command.
func LogWarnings(ctx context.Context, log *slog.Logger) {
	if noted, ok := ctx.Value(warningsKey{}).(*warnings); ok {
		for _, warning := range noted.take() {
			log.Warn(warning)
		}
	}
}

type (
	warnings    []string
	warningsKey struct{}
)

func (w *warnings) add(warning string) {
	if !slices.Contains(*w, warning) {
		*w = append(*w, warning)
	}
}

func (w *warnings) take() (all []string) {
	all, *w = *w, nil
	return all
}

// libraryFlag is all that the library asks of its own flags.
type libraryFlag interface {
	cli.Flag
	cli.ActionableFlag
	cli.CategorizableFlag
	cli.DocGenerationMultiValueFlag
	cli.LocalFlag
	cli.RequiredFlag
	cli.VisibleFlag
	IsBoolFlag() bool
	SchemaType() string
}

// lenientFlag rewrites each value before the library reads it.
type lenientFlag struct {
	libraryFlag
	holds content
	noted *warnings
	value string // as last set
}

func (f *lenientFlag) name() string { return "--" + f.Names()[0] }

// Set takes a value from the command line. No warning quotes one, since a URL may hold a password.
func (f *lenientFlag) Set(name, text string) error {
	value, err := f.read(f.name(), text)
	switch {
	case err != nil:
		return err
	case !f.IsSet() || value == f.value:
	case f.holds == aList && value != "":
		value = f.extend(value)
	default:
		f.noted.add(f.name() + " is given more than once, and only the last counts")
	}
	f.value = value
	return f.libraryFlag.Set(name, value)
}

// extend adds to a list. A later NAME=VALUE replaces an earlier one of that name.
func (f *lenientFlag) extend(more string) string {
	items := strings.Split(f.value, ",")
	for added := range strings.SplitSeq(more, ",") {
		key, _, _ := strings.Cut(strings.TrimSpace(added), "=")
		items = slices.DeleteFunc(items, func(item string) bool {
			oldKey, _, _ := strings.Cut(strings.TrimSpace(item), "=")
			if oldKey == key && strings.TrimSpace(item) != strings.TrimSpace(added) {
				f.noted.add(fmt.Sprintf("%s names %q more than once, and only the last counts", f.name(), key))
			}
			return oldKey == key
		})
	}
	return strings.Join(append(items, more), ",")
}

// PostParse takes the value from the flag's variable, if the command line gave none.
func (f *lenientFlag) PostParse() error {
	for _, variable := range f.GetEnvVars() {
		text, found := os.LookupEnv(variable)
		if f.IsSet() || !found {
			continue
		}
		if nextLine.MatchString(text) { // not quoted, since those lines may hold secrets
			return fmt.Errorf("the value of %s runs on into the lines after it; save its file with Unix line ends", variable)
		}
		if text = f.dropComment(variable, text); Tidy(text) == "" && f.SchemaType() != "string" {
			continue
		}
		if bare := strings.TrimRight(text, "\r"); bare != text && bare != "" && f.holds == aPassword {
			f.noted.add(variable + " ends in a carriage return, which is not taken as part of the password; save its file with Unix line ends")
			text = bare
		}
		value, err := f.read(variable, text)
		if err == nil {
			err = f.libraryFlag.Set(f.Names()[0], value)
		}
		if err != nil {
			return fmt.Errorf("%s, which sets %s, is %q: %w", variable, f.name(), text, err)
		}
	}
	return nil
}

// Docker and systemd pass on a comment at the end of a line, and Docker ends no line at a lone carriage return.
var (
	comment  = regexp.MustCompile(`[ \t]#.*`)
	nextLine = regexp.MustCompile(`\r\s*HASHKEEP_\w+=`)
)

// dropComment only warns of one in a secret or a path, which may hold any text.
func (f *lenientFlag) dropComment(variable, text string) string {
	if f.holds == aText || f.holds == aList {
		return comment.ReplaceAllString(text, "")
	}
	if comment.MatchString(text) {
		f.noted.add("the value of " + variable + " includes a # and what follows it; if that is a comment, give it a line of its own")
	}
	return text
}

func (f *lenientFlag) read(source, text string) (string, error) {
	switch kind := f.SchemaType(); {
	case kind == "boolean":
		return spellSwitch(Tidy(text))
	case kind == "integer":
		return spellCount(Tidy(text))
	case kind == "duration":
		return spellTime(Tidy(text))
	case f.holds == aPassword || f.holds == aSecret:
		if extra := surroundings(text); extra != "" {
			f.noted.add(fmt.Sprintf("the value of %s has %s, which counts as part of it; if that is a slip, correct it wherever the value is used", source, extra))
		}
		return text, nil
	case f.holds == aPath:
		if meant, err := expandHome(Tidy(text)); err != nil || meant != text {
			if _, err := os.Lstat(text); err == nil {
				whole, _ := filepath.Abs(text) // only for the message
				f.noted.add(fmt.Sprintf("%s is taken as it is written, since %q exists; move that away if it is a slip", source, whole))
			}
		}
		return Path(text)
	}
	return Tidy(text), nil
}

// surroundings names what Tidy would remove.
func surroundings(text string) string {
	switch {
	case Tidy(text) == text:
		return ""
	case strings.HasSuffix(text, "\r"):
		return "a carriage return at its end"
	case strings.TrimSpace(text) != text:
		return "white space around it"
	}
	return "a pair of quotes around it"
}
