package resp

import (
	"slices"
	"strconv"
	"strings"

	"hashkeep/internal/batch"
	"hashkeep/internal/keyevent"
	"hashkeep/internal/packing"
)

// cmdConfigSet changes the settings that are replicated. Any other comes from
// a flag or is fixed, and can only be set to the value that it has.
func cmdConfigSet(c *conn, args [][]byte) {
	if len(args)%2 != 0 {
		c.out.Error(errSyntax)
		return
	}
	settings, seen := c.srv.settings(), map[string]bool{}
	var ops []byte
	for pair := range slices.Chunk(args[2:], 2) {
		name := strings.ToLower(string(pair[0]))
		value, known := settings[name]
		if !known {
			c.out.Error("ERR Unknown option or number of arguments for CONFIG SET - '" + clip(pair[0], maxEchoBytes) + "'")
			return
		}
		note, text, problem := noteFor(name, string(pair[1]))
		switch {
		case seen[name]:
			problem = "duplicate parameter"
		case note != "":
			op := batch.Op{Kind: batch.Note, Args: [][]byte{[]byte(note), []byte(text)}}
			ops = op.Append(ops)
		case !is(pair[1], value):
			problem = "can't set immutable config"
		}
		if seen[name] = true; problem != "" {
			c.out.Error("ERR CONFIG SET failed (possibly related to argument '" + name + "') - " + problem)
			return
		}
	}
	if ops == nil {
		c.out.OK()
		return
	}
	reply, err := c.srv.node.Write(batch.Request{Client: c.id, Ops: ops})
	c.seenIndex = max(c.seenIndex, reply.Index)
	c.answer(err)
}

// noteFor returns the cluster's note that keeps a setting, if it is replicated,
// and the text that a value gives that note, or what is wrong with the value.
func noteFor(name, value string) (note, text, problem string) {
	if name == keyevent.Setting {
		events, err := keyevent.Parse(value)
		if err != nil {
			problem = err.Error()
		}
		return name, events.String(), problem
	}
	for _, b := range packing.All {
		if name == b.Name || name == b.OldName {
			n, ok := b.Parse(value)
			if !ok {
				problem = "argument must be between " + strconv.Itoa(b.Min) + " and " + strconv.Itoa(b.Max) + " inclusive"
			}
			return b.Name, strconv.Itoa(n), problem
		}
	}
	return "", "", ""
}
