package script

import (
	"hashkeep/fsm/internal/commands"
	"hashkeep/internal/acl"
	"hashkeep/internal/command"
)

// Restrict holds the scripts of the steps that follow to the rules that came
// with their request. Its other commands were checked by the client's own node.
func (r *Runner) Restrict(encoded []byte) {
	if r.rules == nil || r.rules.Encoded() != string(encoded) {
		r.rules = acl.Decode(string(encoded))
	}
}

// Allowed implements lua.Host.
func (h *host) Allowed(args [][]byte) (known, allowed bool) {
	spec, known := commands.Resolve(args, h.inner.Level)
	if !known && isPubSub(args[0]) {
		spec, _ = findPubSub(args)
		known = true
	} else if !known {
		var c sessionCommand
		c, known = findSessionCommand(args[0])
		spec = c.spec
	}
	if spec == nil {
		return known, h.rules.Unlimited()
	}
	return true, h.rules.Check(spec, args) == acl.Allowed
}

// denies answers the error for a command that the user may not run.
func (h *host) denies(spec *command.Spec, args [][]byte) bool {
	const prefix = "ERR The user executing the script can't "
	switch h.rules.Check(spec, args) {
	case acl.Allowed:
		return false
	case acl.DeniedCommand:
		h.inner.Fail(prefix + "run this command or subcommand")
	case acl.DeniedKey:
		h.inner.Fail(prefix + "access at least one of the keys mentioned in the command arguments")
	case acl.DeniedChannel:
		h.inner.Fail(prefix + "publish to the channel mentioned in the command")
	}
	h.logDenial(spec, args)
	return true
}

// logDenial makes an effect of a denial, for the ACL LOG of the client's own node.
func (h *host) logDenial(spec *command.Spec, args [][]byte) {
	const level, most, mostBytes = 3, 8, 1024
	if h.denials++; h.inner.Level < level || h.denials > most {
		return
	}
	reason, object := h.rules.Denial(spec, args)
	if denial := [][]byte{[]byte(reason), []byte(object[:min(len(object), mostBytes)]), []byte(h.rules.Name())}; 2*sizeOf(denial) < h.logRoom() {
		h.effects = appendEffect(h.effects, effectDenied, 0, denial)
	}
}
