package resp

import (
	"slices"
	"strings"

	"hashkeep/internal/batch"
	"hashkeep/internal/keyevent"
)

// cmdConfigSet changes the one setting that is replicated. Any other comes from
// a flag or is fixed, and can only be set to the value that it has.
func cmdConfigSet(c *conn, args [][]byte) {
	if len(args)%2 != 0 {
		c.out.Error(errSyntax)
		return
	}
	settings, seen := c.srv.settings(), map[string]bool{}
	var events keyevent.Set
	for pair := range slices.Chunk(args[2:], 2) {
		name, problem := strings.ToLower(string(pair[0])), ""
		value, known := settings[name]
		switch {
		case !known:
			c.out.Error("ERR Unknown option or number of arguments for CONFIG SET - '" + clip(pair[0], maxEchoBytes) + "'")
			return
		case seen[name]:
			problem = "duplicate parameter"
		case name == keyevent.Setting:
			var err error
			if events, err = keyevent.Parse(string(pair[1])); err != nil {
				problem = err.Error()
			}
		case !is(pair[1], value):
			problem = "can't set immutable config"
		}
		if seen[name] = true; problem != "" {
			c.out.Error("ERR CONFIG SET failed (possibly related to argument '" + name + "') - " + problem)
			return
		}
	}
	if !seen[keyevent.Setting] {
		c.out.OK()
		return
	}
	op := batch.Op{Kind: batch.Note, Args: [][]byte{[]byte(keyevent.Setting), []byte(events.String())}}
	reply, err := c.srv.node.Write(batch.Request{Client: c.id, Ops: op.Append(nil)})
	c.seenIndex = max(c.seenIndex, reply.Index)
	c.answer(err)
}
