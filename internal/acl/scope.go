package acl

import (
	"bytes"
	"slices"

	"hashkeep/internal/command"
	"hashkeep/internal/glob"
)

// Only the state machine knows which keys an index covers at the instant of a
// command, and only the client's node knows the user. So the user's patterns travel
// behind the index's name, after a zero byte. Those that a client has put there
// itself can only narrow the scope.

// Scope is the keys that a command may reach through an index. Nil stands for all.
type Scope []byte

// indexNeeds is what a command needs of the keys that its index covers.
func indexNeeds(spec *command.Spec) access {
	switch spec.Rights {
	case command.ToReadIndex:
		return reads
	case command.ToChangeIndex:
		return reads | writes
	}
	return 0
}

// Limits reports whether the user runs a command within a Scope.
func (r *Rules) Limits(spec *command.Spec, args [][]byte) bool {
	need := indexNeeds(spec)
	return need != 0 && !r.unlimited && !slices.ContainsFunc(r.allowing(spec, args), func(s *Rules) bool { return s.allowsAllKeys(need) })
}

// allowing returns those among r and its selectors that allow a command. Only their patterns count.
func (r *Rules) allowing(spec *command.Spec, args [][]byte) []*Rules {
	return slices.DeleteFunc(append([]*Rules{r}, r.selectors...), func(s *Rules) bool { return !s.allowsCommand(spec, args) })
}

// Scoped returns the arguments with which the user runs a command that Check allows.
func (r *Rules) Scoped(spec *command.Spec, args [][]byte) [][]byte {
	if !r.Limits(spec, args) {
		return args
	}
	need, name := indexNeeds(spec), append(bytes.Clone(args[1]), 0)
	for _, rules := range r.allowing(spec, args) {
		for _, k := range rules.keys {
			if k.allows&need == need && glob.OpenEnded(k.pattern) && !bytes.ContainsAny(k.pattern, " \x00") {
				name = append(append(name, k.pattern...), ' ')
			}
		}
	}
	return slices.Concat(args[:1], [][]byte{name}, args[2:])
}

// CutScope splits what Scoped has made of an index's name.
func CutScope(arg []byte) (name []byte, scope Scope) {
	if i := bytes.IndexByte(arg, 0); i >= 0 {
		return arg[:i], arg[i:]
	}
	return arg, nil
}

// maxScope bounds the time that matching takes.
const maxScope = 16 << 10

// Covers reports whether s has every key that begins with one of the prefixes.
// It tells spend of its steps, as glob.MatchCounting does.
func (s Scope) Covers(prefixes [][]byte, spend func(steps int) bool) bool {
	if s == nil {
		return true
	}
	if len(s) > maxScope {
		return false
	}
	for list := range bytes.SplitSeq(s[1:], []byte{0}) {
		patterns := bytes.Split(list, []byte(" "))
		for _, prefix := range prefixes {
			if !slices.ContainsFunc(patterns, func(p []byte) bool { return len(p) > 0 && glob.MatchCounting(p, prefix, spend) }) {
				return false
			}
		}
	}
	return true
}
