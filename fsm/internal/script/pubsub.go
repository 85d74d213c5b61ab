package script

import (
	"slices"
	"strings"

	"hashkeep/internal/audience"
	"hashkeep/internal/command"
	"hashkeep/internal/wire"
)

func isPubSub(name []byte) bool {
	return len(name) == len("pubsub") && strings.EqualFold(string(name), "pubsub")
}

// findPubSub returns the subcommand of PUBSUB that args call for, or else the error.
func findPubSub(args [][]byte) (spec *command.Spec, problem string) {
	if len(args) == 1 {
		return nil, errArity
	}
	name := "pubsub|" + strings.ToLower(string(args[1][:min(len(args[1]), maxNameBytes)]))
	switch i := slices.IndexFunc(command.PubSub, func(s command.Spec) bool { return s.Name == name }); {
	case name == "pubsub|help":
		return nil, errNotAllowed
	case i < 0:
		return nil, errUnknown
	case !command.PubSub[i].Accepts(len(args)):
		return nil, errArity
	default:
		return &command.PubSub[i], ""
	}
}

func (h *host) countsAll() bool { return h.Subscribers != nil && h.inner.Level >= audience.Level }

// runPubSub answers only where the counts are the whole cluster's.
func (h *host) runPubSub(args [][]byte) {
	x := &h.inner
	start := x.BeginReply()
	switch spec, problem := findPubSub(args); {
	case !h.countsAll():
		x.Fail(errNotAllowed)
	case spec == nil:
		x.Fail(problem)
	case h.denies(spec, args):
	default:
		if view, whole := h.Subscribers(); whole {
			var out wire.Writer
			view.Describe(&out, args, h.memory)
			x.Raw(out.Buf)
		} else {
			x.Fail(audience.ErrUncounted)
		}
	}
	x.EndReply(start)
}

// findAudience readies the count of a PUBLISH, and reports whether there can be one.
func (h *host) findAudience() bool {
	if !h.countsAll() {
		return true
	}
	view, whole := h.Subscribers()
	h.inner.Audience = view.Receivers
	return whole
}
