package audience

import (
	"slices"
	"strings"

	"hashkeep/internal/wire"
)

// ErrUncounted is the reply in place of a count that might miss a subscriber.
const ErrUncounted = "TRYAGAIN the leader has yet to hear of every node's subscribers"

// View is the subscribers of some nodes together.
type View []*Table

// Receivers counts those who would get a message now. It leaves out the patterns that countSteps do not reach.
func (v View) Receivers(channel []byte, shard bool) (receivers int) {
	kind, left := Channel, countSteps
	if shard {
		kind = Shard
	}
	for _, t := range v {
		if t.Bytes() > 0 {
			receivers += t.receivers(kind, channel, &left)
		}
	}
	return receivers
}

func (t *Table) receivers(kind Kind, channel []byte, stepsLeft *int) int {
	t.mu.RLock()
	defer t.mu.RUnlock()
	receivers := t.counts[kind][string(channel)]
	var pattern []byte
	for name, subscribers := range t.counts[Pattern] {
		if kind == Shard || *stepsLeft < 0 {
			break
		}
		pattern = append(pattern[:0], name...)
		matches, steps := Match(pattern, channel, AllowedSteps(channel))
		if *stepsLeft -= steps + len(pattern)/16; matches {
			receivers += subscribers
		}
	}
	return receivers
}

// HasPatterns reports whether Receivers has any matching to do.
func (v View) HasPatterns() bool {
	return slices.ContainsFunc(v, func(t *Table) bool { return t.patterns.Load() > 0 })
}

// Describe answers PUBSUB, whose subcommand and arity the caller has checked. The
// reply is the same in RESP2 and RESP3. A list of names may take maxBytes.
func (v View) Describe(out *wire.Writer, args [][]byte, maxBytes int) {
	sub, shard := strings.CutPrefix(strings.ToLower(string(args[1])), "shard")
	kind := Channel
	if shard {
		kind = Shard
	}
	switch sub {
	case "numsub":
		out.Array(2 * len(args[2:]))
		for _, name := range args[2:] {
			subscribers := 0
			for _, t := range v {
				subscribers += t.Count(Topic{kind, string(name)})
			}
			out.Bulk(name)
			out.Int(int64(subscribers))
		}
	case "numpat":
		out.Int(int64(len(v.names(Pattern))))
	default:
		v.list(out, kind, args, maxBytes)
	}
}

// names returns each name once, in order.
func (v View) names(kind Kind) (names []string) {
	for _, t := range v {
		names = t.AppendNames(names, kind)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (v View) list(out *wire.Writer, kind Kind, args [][]byte, maxBytes int) {
	const framing = len("$1000\r\n\r\n")
	if len(args) > 3 {
		out.Error("ERR unknown subcommand or wrong number of arguments for '" + string(args[1]) + "'. Try PUBSUB HELP.")
		return
	}
	var channel []byte
	names, left := v.names(kind), countSteps
	listed := names[:0]
	for _, name := range names {
		if len(args) == 3 {
			channel = append(channel[:0], name...)
			matches, steps := Match(args[2], channel, AllowedSteps(channel))
			if left += matchStepsPerByte*len(name) - steps; left < 0 || steps > AllowedSteps(channel) {
				out.Error("ERR the pattern takes too long to match")
				return
			} else if !matches {
				continue
			}
		}
		if listed, maxBytes = append(listed, name), maxBytes-len(name)-framing; maxBytes < 0 {
			out.Error("ERR there are too many channels for one reply; give a pattern that fewer match")
			return
		}
	}
	out.Array(len(listed))
	out.String(listed...)
}

// Message is a PUBLISH or an SPUBLISH, as far as counting goes.
type Message struct {
	Channel   []byte
	Shard     bool
	Receivers int
}
