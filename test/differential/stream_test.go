package differential

import (
	"slices"
	"strconv"
	"strings"

	"hashkeep/test/raw"
)

const streamTemplates = `
XADD xkey newid field value; XADD xkey newid field value; XADD xkey newid f value g value; XADD xkey NOMKSTREAM newid f value
XADD xkey trim newid f value; XADD xkey id f value; XTRIM xkey trim; XDEL xkey id id; XLEN xkey; XSETID xkey newid ENTRIESADDED int
XRANGE xkey edge edge; XRANGE xkey - + COUNT int; XREVRANGE xkey edge edge COUNT int; XREAD STREAMS xkey xkey id id
XREAD COUNT int STREAMS xkey id; XREAD BLOCK 1 STREAMS xkey $; XGROUP CREATE xkey group id MKSTREAM; XGROUP CREATE xkey group $ ENTRIESREAD int
XGROUP SETID xkey group id; XGROUP DESTROY xkey g2; XGROUP CREATECONSUMER xkey group consumer; XGROUP DELCONSUMER xkey group consumer
XREADGROUP GROUP group consumer COUNT int STREAMS xkey >; XREADGROUP GROUP group consumer STREAMS xkey xkey > id
XREADGROUP GROUP group consumer NOACK COUNT 1 BLOCK 1 STREAMS xkey >; XACK xkey group id id; XPENDING xkey group
XPENDING xkey group edge edge int; XPENDING xkey group IDLE 9000000 - + 9 consumer; XCLAIM xkey group consumer 0 id id claim claim
XCLAIM xkey group consumer 9000000 id claim; XAUTOCLAIM xkey group consumer 0 edge COUNT int; XAUTOCLAIM xkey group consumer 9000000 - JUSTID
XINFO STREAM xkey; XINFO STREAM xkey FULL COUNT int; XINFO GROUPS xkey; XINFO CONSUMERS xkey group; COPY xkey xkey REPLACE
`

// expandStream is expand for the words of streamTemplates, and nil for any other.
func (g *generator) expandStream(word string) []string {
	switch word {
	case "xkey":
		word = g.oneOf("a", "x1", "x1", "x1", "x1", "x2", "x2")
	case "group":
		word = g.oneOf("g1", "g1", "g1", "g2")
	case "consumer":
		word = g.oneOf("c1", "c2")
	case "newid":
		g.lastID += g.IntN(2)
		word = strconv.Itoa(g.lastID) + g.oneOf("", "-*", "-*", "-*", "-1")
	case "id":
		word = strconv.Itoa(max(g.lastID-g.IntN(1<<g.IntN(6)), 0)) + g.oneOf("", "-0", "-1")
	case "edge":
		word = g.oneOf("-", "+", g.expand("id")[0], "("+g.expand("id")[0])
	case "trim":
		return g.command(g.oneOf("MAXLEN int", "MAXLEN = 9", "MAXLEN ~ int", "MINID id", "MINID ~ id LIMIT int"))
	case "claim":
		return g.command(g.oneOf("FORCE", "JUSTID", "IDLE 10000000", "TIME 5", "RETRYCOUNT 3", "LASTID id"))
	default:
		return nil
	}
	return []string{word}
}

// withConsumer first adds the consumer that a command names. Redis 7.0 does that
// only once it has something for it, and later versions at its first try.
func withConsumer(args []string) (commands [][]string) {
	switch name, keys := strings.ToUpper(args[0]), slices.Index(args, "STREAMS"); {
	case (name == "XCLAIM" || name == "XAUTOCLAIM") && len(args) > 3:
		commands = append(commands, append([]string{"XGROUP", "CREATECONSUMER"}, args[1:4]...))
	case name == "XREADGROUP" && keys > 3:
		for _, key := range args[keys+1:][:(len(args)-keys)/2] {
			commands = append(commands, []string{"XGROUP", "CREATECONSUMER", key, args[2], args[3]})
		}
	}
	return append(commands, args)
}

// decidableStream is the part of decidable that is about streams.
func decidableStream(name string, args []string) bool {
	switch block := slices.Index(args, "BLOCK"); name {
	case "XADD":
		return !slices.Contains(args, "*") // as an ID, that is each server's own time
	case "XREAD", "XREADGROUP":
		return block < 0 || block+1 < len(args) && args[block+1] == "1" // another might wait for long
	case "XCLAIM", "XAUTOCLAIM":
		if len(args) > 4 && args[4] != "0" && args[4] != "9000000" {
			return false // whether an entry is idle for so long is left to chance
		}
	case "XSETID":
		return len(args) < 5 || len(args[4]) < 19 // Redis would overflow its count of entries
	case "XPENDING":
		return len(args) < 5 || args[3] != "IDLE" || args[4] == "9000000"
	}
	return true
}

// timeless takes out of a reply about streams what depends on the clock, or has changed since Redis 7.0.
func timeless(name string, r raw.Reply) raw.Reply {
	if r.Kind == '-' && strings.Contains(r.Text, "Unbalanced") {
		r.Text = "Unbalanced"
	}
	if name != "XINFO" && name != "XPENDING" {
		return r
	}
	var kept []raw.Reply
	for i := 0; i < len(r.Elements); i++ {
		switch e := r.Elements[i]; {
		case name == "XINFO" && slices.Contains([]string{"radix-tree-nodes", "seen-time", "active-time", "idle", "inactive", "entries-read", "lag"}, e.Text):
			i++
		case e.Kind == ':' && i > 0 && i == len(r.Elements)-2 && r.Elements[i+1].Kind == ':': // a pending entry's time, before its count
		default:
			kept = append(kept, timeless(name, e))
		}
	}
	if len(kept) < len(r.Elements) {
		r.Text = ""
	}
	r.Elements = kept
	return r
}
