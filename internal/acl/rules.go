package acl

import (
	"bytes"
	"slices"
	"strings"

	"hashkeep/internal/command"
	"hashkeep/internal/glob"
)

// Rules say what one user may do. The zero value allows nothing.
type Rules struct {
	name        string
	allCommands bool          // the verdict on a command that no rule covers
	commands    []commandRule // the last that covers a command decides
	keys        []keyRule
	channels    [][]byte
	selectors   []*Rules // further sets of rules, of which one alone may allow a command

	unlimited bool
	encoded   string
}

// commandRule covers a category, or else a command with its subcommands.
type commandRule struct {
	allows   bool
	name     string // as written, in lower case
	category categorySet
	prefix   string   // of the names in a module's category
	denies   []string // see counterparts
}

type keyRule struct {
	pattern []byte
	allows  access
}

const everything = "*"

// Name returns the user's name.
func (r *Rules) Name() string { return r.name }

// Encoded returns the text for Decode, which holds no password. It is empty if
// the user may do everything.
func (r *Rules) Encoded() string { return r.encoded }

// Verdict is Allowed, or the part of a command that its user has no right to.
type Verdict byte

// The verdicts of Check.
const (
	Allowed Verdict = iota
	DeniedCommand
	DeniedKey
	DeniedChannel
)

// Unlimited reports whether Check allows everything.
func (r *Rules) Unlimited() bool { return r.unlimited }

// Check judges a command whose arity has been checked.
func (r *Rules) Check(spec *command.Spec, args [][]byte) Verdict {
	if r.unlimited || spec.Flags&command.NoAuth != 0 {
		return Allowed
	}
	verdict := r.judge(spec, args)
	for _, selector := range r.selectors {
		// As in Redis, the error is that of the rules which came closest.
		if other := selector.judge(spec, args); verdict != Allowed && (other == Allowed || other > verdict) {
			verdict = other
		}
	}
	return verdict
}

// judge is Check without the selectors.
func (r *Rules) judge(spec *command.Spec, args [][]byte) Verdict {
	if !r.allowsCommand(spec, args) {
		return DeniedCommand
	}
	if _, denied := r.deniedKey(spec, args); denied {
		return DeniedKey
	}
	channels, patterns := channelsOf(spec.Rights, args)
	if slices.ContainsFunc(channels, func(name []byte) bool { return !r.matchesChannel(name, patterns) }) {
		return DeniedChannel
	}
	return Allowed
}

func (r *Rules) allowsCommand(spec *command.Spec, args [][]byte) bool {
	categories := categoriesOf(spec)
	for i := len(r.commands) - 1; i >= 0; i-- {
		if rule := &r.commands[i]; rule.covers(spec, categories, args) {
			return rule.allows
		}
	}
	return r.allCommands
}

// mayRun reports whether the user may run the command with some arguments.
func (r *Rules) mayRun(spec *command.Spec) bool {
	return r.allowsCommand(spec, nil) || slices.ContainsFunc(r.selectors, func(s *Rules) bool { return s.mayRun(spec) })
}

var allKeys = []byte(everything)

// deniedKey returns the first key of a command that the patterns do not allow.
func (r *Rules) deniedKey(spec *command.Spec, args [][]byte) (key []byte, denied bool) {
	switch spec.Rights {
	case command.ToReadAll:
		return allKeys, !r.allowsAllKeys(reads)
	case command.ToWriteAll:
		return allKeys, !r.allowsAllKeys(writes)
	}
	var room [8][]byte
	need, others := needsOf(spec.Rights, args)
	for _, key := range spec.AppendKeys(room[:0], args) {
		// As in Redis, one pattern must give all that the command needs.
		if !slices.ContainsFunc(r.keys, func(k keyRule) bool { return k.allows&need == need && glob.Match(k.pattern, key) }) {
			return key, true
		}
		need = others
	}
	return nil, false
}

func (r *Rules) allowsAllKeys(need access) bool {
	return slices.ContainsFunc(r.keys, func(k keyRule) bool { return k.allows&need == need && string(k.pattern) == everything })
}

// AllowsChannel reports whether the user may use a channel. A pattern to
// subscribe to must be one of the user's own, letter for letter.
func (r *Rules) AllowsChannel(name []byte, isPattern bool) bool {
	return r.matchesChannel(name, isPattern) || slices.ContainsFunc(r.selectors, func(s *Rules) bool { return s.matchesChannel(name, isPattern) })
}

func (r *Rules) matchesChannel(name []byte, isPattern bool) bool {
	return slices.ContainsFunc(r.channels, func(allowed []byte) bool {
		if isPattern {
			return string(allowed) == everything || bytes.Equal(allowed, name)
		}
		return glob.Match(allowed, name)
	})
}

func (r *Rules) allowsAllChannels() bool { return r.matchesChannel([]byte(everything), true) }

// seal follows the last change.
func (r *Rules) seal() {
	r.unlimited = r.allCommands && r.allowsAllKeys(reads|writes) && r.allowsAllChannels() &&
		!slices.ContainsFunc(r.commands, func(rule commandRule) bool { return !rule.allows })
	if !r.unlimited {
		r.encoded = strings.Join(r.appendWords([]string{r.name}), " ")
	}
}

// appendWords appends the rules as ACL LIST shows them.
func (r *Rules) appendWords(words []string) []string {
	for _, k := range r.keys {
		words = append(words, [...]string{reads: "%R~", writes: "%W~", reads | writes: "~"}[k.allows]+string(k.pattern))
	}
	if !r.allowsAllChannels() {
		words = append(words, "resetchannels")
	}
	for _, pattern := range r.channels {
		words = append(words, "&"+string(pattern))
	}
	words = append(words, sign(r.allCommands)+"@all")
	for _, rule := range r.commands {
		words = append(words, sign(rule.allows)+rule.name)
	}
	for _, selector := range r.selectors {
		words = append(words, "("+strings.Join(selector.appendWords(nil), " ")+")")
	}
	return words
}

func sign(allows bool) string {
	if allows {
		return "+"
	}
	return "-"
}
