package resp

import (
	"strings"

	"hashkeep/internal/acl"
	"hashkeep/internal/command"
	"hashkeep/internal/wire"
)

func describeCommands(out *wire.Writer, entries []*entry) {
	out.Array(len(entries))
	for _, e := range entries {
		describeCommand(out, e)
	}
}

func describeCommand(out *wire.Writer, e *entry) {
	out.Array(10)
	out.String(e.Name)
	out.Int(int64(e.Arity))
	flags := flagNames(e.Flags)
	if e.CountAt != 0 || e.StreamsFrom != 0 {
		flags = append(flags, "movablekeys")
	}
	if e.subscription != 0 || e.Rights == command.ToPublish {
		flags = append(flags, "pubsub") // redis-py's cluster client then routes by the channel
	}
	statusSet(out, flags...)
	out.Int(int64(e.FirstKey))
	out.Int(int64(e.LastKey))
	out.Int(int64(e.KeyStep))
	statusSet(out, acl.Categories(&e.Spec)...)
	statusSet(out) // tips for cluster clients
	describeKeys(out, e)
	if len(e.subs) == 0 {
		out.Set(0)
	} else {
		describeCommands(out, e.subs)
	}
}

func statusSet(out *wire.Writer, words ...string) {
	out.Set(len(words))
	for _, word := range words {
		out.Status(word)
	}
}

func flagNames(flags command.Flags) (names []string) {
	for _, f := range []struct {
		flag command.Flags
		name string
	}{
		{command.Write, "write"}, {command.ReadOnly, "readonly"}, {command.DenyOOM, "denyoom"}, {command.Admin, "admin"},
		{command.Blocking, "blocking"}, {command.Loading, "loading"}, {command.Stale, "stale"}, {command.Fast, "fast"},
		{command.NoScript, "noscript"}, {command.NoAuth, "no_auth"}, {command.NoMulti, "no_multi"},
	} {
		if flags&f.flag != 0 {
			names = append(names, f.name)
		}
	}
	return names
}

// describeKeys gives the key positions once more, as key specifications.
func describeKeys(out *wire.Writer, e *entry) {
	out.Set(min(e.FirstKey, 1) + min(e.CountAt, 1) + min(e.StreamsFrom, 1))
	writes := e.Flags&(command.Write|command.Script) != 0 && e.Flags&command.ReadOnly == 0
	if e.FirstKey != 0 {
		last := e.LastKey
		if last >= 0 {
			last -= e.FirstKey
		}
		beginKeySpec(out, writes, "", e.FirstKey, "range")
		numberField(out, "lastkey", last)
		numberField(out, "keystep", e.KeyStep)
		numberField(out, "limit", 0)
	}
	if e.CountAt != 0 {
		// Keys that are counted after a destination are only read.
		beginKeySpec(out, writes && e.FirstKey == 0, "", e.CountAt, "keynum")
		numberField(out, "keynumidx", 0)
		numberField(out, "firstkey", 1)
		numberField(out, "keystep", 1+e.CountedGap)
	}
	if e.StreamsFrom != 0 {
		beginKeySpec(out, writes, "STREAMS", e.StreamsFrom, "range")
		numberField(out, "lastkey", -1)
		numberField(out, "keystep", 1)
		numberField(out, "limit", 2)
	}
}

// beginKeySpec writes a key specification up to the three fields that say how to find the keys.
// They begin at an index, or else behind a keyword that is sought from there.
func beginKeySpec(out *wire.Writer, writes bool, keyword string, index int, method string) {
	out.Map(3)
	out.String("flags")
	if writes {
		statusSet(out, "RW", "update")
	} else {
		statusSet(out, "RO", "access")
	}
	out.String("begin_search")
	out.Map(2)
	if keyword == "" {
		out.String("type", "index", "spec")
		out.Map(1)
		numberField(out, "index", index)
	} else {
		out.String("type", "keyword", "spec")
		out.Map(2)
		out.String("keyword", keyword)
		numberField(out, "startfrom", index)
	}
	out.String("find_keys")
	out.Map(2)
	out.String("type", method, "spec")
	out.Map(3)
}

func numberField(out *wire.Writer, name string, n int) {
	out.String(name)
	out.Int(int64(n))
}

func documentCommands(out *wire.Writer, entries []*entry) {
	out.Map(len(entries))
	for _, e := range entries {
		arguments := splitSyntax(e.Syntax)
		out.String(e.Name)
		out.Map(2 + min(len(arguments), 1) + min(len(e.subs), 1))
		out.String("summary", e.Summary, "group", e.Group)
		if len(arguments) > 0 {
			out.String("arguments")
			out.Array(len(arguments))
			for _, argument := range arguments {
				documentArgument(out, argument)
			}
		}
		if len(e.subs) > 0 {
			out.String("subcommands")
			documentCommands(out, e.subs)
		}
	}
}

// documentArgument says enough for redis-cli to show the syntax as a hint.
func documentArgument(out *wire.Writer, argument string) {
	if !strings.HasPrefix(argument, "[") {
		out.Map(2)
		out.String("name", argument, "type", "string")
		return
	}
	out.Map(3)
	out.String("name", argument[1:len(argument)-1], "type", "string", "flags")
	statusSet(out, "optional")
}

// splitSyntax splits at the spaces outside brackets.
func splitSyntax(syntax string) (arguments []string) {
	depth := 0
	for word := range strings.FieldsSeq(syntax) {
		if depth == 0 {
			arguments = append(arguments, word)
		} else {
			arguments[len(arguments)-1] += " " + word
		}
		depth += strings.Count(word, "[") - strings.Count(word, "]")
	}
	return arguments
}
