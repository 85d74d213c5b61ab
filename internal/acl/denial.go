package acl

import (
	"slices"

	"hashkeep/internal/command"
)

// Denial explains a command that Check has not allowed, as ACL LOG does. The reason is
// "command", "key" or "channel", and the object is what stopped the rules that came closest.
func (r *Rules) Denial(spec *command.Spec, args [][]byte) (reason, object string) {
	verdict, closest := r.Check(spec, args), r
	for _, selector := range r.selectors {
		if closest.judge(spec, args) != verdict {
			closest = selector
		}
	}
	switch verdict {
	case DeniedKey:
		key, _ := closest.deniedKey(spec, args)
		return "key", string(key)
	case DeniedChannel:
		channels, patterns := channelsOf(spec.Rights, args)
		return "channel", string(channels[slices.IndexFunc(channels, func(name []byte) bool { return !closest.matchesChannel(name, patterns) })])
	}
	return "command", spec.Name
}
