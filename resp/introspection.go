package resp

import (
	"slices"
	"strings"

	"hashkeep/internal/command"
	"hashkeep/internal/glob"
)

func introspectionCommands() []entry {
	const group, flags = "server", sessionFlags
	return []entry{
		{run: (*conn).commandInfo, Spec: command.Spec{
			Name: "command", Arity: -1, Flags: flags, Group: group,
			Summary: "Describes every command."}},
		{run: (*conn).commandCount, Spec: command.Spec{
			Name: "command|count", Arity: 2, Flags: flags, Group: group,
			Summary: "Counts the commands."}},
		{run: (*conn).commandInfo, Spec: command.Spec{
			Name: "command|info", Arity: -2, Flags: flags, Group: group, Syntax: "[command ...]",
			Summary: "Returns the arity, flags and key positions of commands."}},
		{run: (*conn).commandDocs, Spec: command.Spec{
			Name: "command|docs", Arity: -2, Flags: flags, Group: group, Syntax: "[command ...]",
			Summary: "Returns the summary and arguments of commands."}},
		{run: (*conn).commandList, Spec: command.Spec{
			Name: "command|list", Arity: -2, Flags: flags, Group: group, Syntax: "[FILTERBY PATTERN|ACLCAT|MODULE value]",
			Summary: "Returns the names of commands."}},
		{run: (*conn).commandGetKeys, Spec: command.Spec{
			Name: "command|getkeys", Arity: -3, Flags: flags, Group: group, Syntax: "command [arg ...]",
			Summary: "Picks the keys out of a request."}},
	}
}

func helpCommand(parent command.Spec) entry {
	help := func(c *conn, _ [][]byte) {
		subs := c.srv.table.byName[parent.Name].subs
		c.out.Array(1 + 2*len(subs))
		c.out.Status(strings.ToUpper(parent.Name) + " takes these subcommands:")
		for _, sub := range subs {
			c.out.Status(strings.TrimSpace(strings.ToUpper(sub.Name[len(parent.Name)+1:]) + " " + sub.Syntax))
			c.out.Status("    " + sub.Summary)
		}
	}
	return entry{run: help, Spec: command.Spec{
		Name: parent.Name + "|help", Arity: 2, Flags: sessionFlags, Group: parent.Group, Summary: "Lists the subcommands."}}
}

// named returns the known commands among names, each once.
func (t *table) named(names [][]byte) (entries []*entry) {
	for _, name := range names {
		if e := t.find(name); e != nil && !slices.Contains(entries, e) {
			entries = append(entries, e)
		}
	}
	return entries
}

func (c *conn) commandCount([][]byte) { c.out.Int(int64(len(c.srv.table.top))) }

func (c *conn) commandInfo(args [][]byte) {
	if len(args) <= 2 {
		c.describeCommands(c.srv.table.top)
		return
	}
	mark := len(c.out.Buf)
	c.out.Array(len(args) - 2)
	for _, name := range args[2:] {
		if len(c.out.Buf)-mark > c.replyLimit() {
			return // call replaces it with an error
		}
		if e := c.srv.table.find(name); e != nil {
			c.describeCommand(e)
		} else {
			c.out.Null()
		}
	}
}

func (c *conn) describeCommands(entries []*entry) {
	c.out.Array(len(entries))
	for _, e := range entries {
		c.describeCommand(e)
	}
}

func (c *conn) describeCommand(e *entry) {
	c.out.Array(10)
	c.out.String(e.Name)
	c.out.Int(int64(e.Arity))
	c.statusSet(flagNames(e.Flags)...)
	c.out.Int(int64(e.FirstKey))
	c.out.Int(int64(e.LastKey))
	c.out.Int(int64(e.KeyStep))
	c.statusSet(categories(e)...)
	c.statusSet() // tips for cluster clients
	c.describeKeys(e)
	if len(e.subs) == 0 {
		c.out.Set(0)
	} else {
		c.describeCommands(e.subs)
	}
}

func (c *conn) statusSet(words ...string) {
	c.out.Set(len(words))
	for _, word := range words {
		c.out.Status(word)
	}
}

func flagNames(flags command.Flags) (names []string) {
	for _, f := range []struct {
		flag command.Flags
		name string
	}{
		{command.Write, "write"}, {command.ReadOnly, "readonly"}, {command.DenyOOM, "denyoom"}, {command.Admin, "admin"},
		{command.Loading, "loading"}, {command.Stale, "stale"}, {command.Fast, "fast"},
		{command.NoAuth, "no_auth"}, {command.NoMulti, "no_multi"},
	} {
		if flags&f.flag != 0 {
			names = append(names, f.name)
		}
	}
	return names
}

func categories(e *entry) (names []string) {
	add := func(name string, applies bool) {
		if applies {
			names = append(names, name)
		}
	}
	add("@keyspace", e.Group == "generic")
	add("@read", e.Flags&command.ReadOnly != 0)
	add("@write", e.Flags&command.Write != 0)
	add("@hash", e.Group == "hash")
	add("@string", e.Group == "string")
	add("@admin", e.Flags&command.Admin != 0)
	add("@fast", e.Flags&command.Fast != 0)
	add("@slow", e.Flags&command.Fast == 0)
	add("@dangerous", e.Flags&command.Admin != 0)
	add("@connection", e.Group == "connection")
	add("@transaction", e.Group == "transactions")
	return names
}

// describeKeys gives the key positions once more, as a key specification.
func (c *conn) describeKeys(e *entry) {
	if e.FirstKey == 0 {
		c.out.Set(0)
		return
	}
	c.out.Set(1)
	c.out.Map(3)
	c.out.String("flags")
	if e.Flags&command.Write != 0 {
		c.statusSet("RW", "update")
	} else {
		c.statusSet("RO", "access")
	}
	c.out.String("begin_search")
	c.out.Map(2)
	c.out.String("type", "index", "spec")
	c.out.Map(1)
	c.out.String("index")
	c.out.Int(int64(e.FirstKey))
	c.out.String("find_keys")
	c.out.Map(2)
	c.out.String("type", "range", "spec")
	c.out.Map(3)
	c.out.String("lastkey")
	if e.LastKey < 0 {
		c.out.Int(int64(e.LastKey))
	} else {
		c.out.Int(int64(e.LastKey - e.FirstKey))
	}
	c.out.String("keystep")
	c.out.Int(int64(e.KeyStep))
	c.out.String("limit")
	c.out.Int(0)
}

func (c *conn) commandDocs(args [][]byte) {
	if len(args) == 2 {
		c.documentCommands(c.srv.table.top)
	} else {
		c.documentCommands(c.srv.table.named(args[2:]))
	}
}

func (c *conn) documentCommands(entries []*entry) {
	c.out.Map(len(entries))
	for _, e := range entries {
		arguments := splitSyntax(e.Syntax)
		c.out.String(e.Name)
		c.out.Map(2 + min(len(arguments), 1) + min(len(e.subs), 1))
		c.out.String("summary", e.Summary, "group", e.Group)
		if len(arguments) > 0 {
			c.out.String("arguments")
			c.out.Array(len(arguments))
			for _, argument := range arguments {
				c.documentArgument(argument)
			}
		}
		if len(e.subs) > 0 {
			c.out.String("subcommands")
			c.documentCommands(e.subs)
		}
	}
}

// documentArgument says enough for redis-cli to show the syntax as a hint.
func (c *conn) documentArgument(argument string) {
	if !strings.HasPrefix(argument, "[") {
		c.out.Map(2)
		c.out.String("name", argument, "type", "string")
		return
	}
	c.out.Map(3)
	c.out.String("name", argument[1:len(argument)-1], "type", "string", "flags")
	c.statusSet("optional")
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

func (c *conn) commandList(args [][]byte) {
	var wanted func(*entry) bool
	switch filtered := len(args) == 5 && is(args[2], "filterby"); {
	case len(args) == 2:
		wanted = func(*entry) bool { return true }
	case filtered && is(args[3], "pattern"):
		wanted = func(e *entry) bool { return glob.MatchFold(args[4], []byte(e.Name)) }
	case filtered && is(args[3], "aclcat"):
		category := "@" + strings.ToLower(string(args[4]))
		wanted = func(e *entry) bool { return slices.Contains(categories(e), category) }
	case filtered && is(args[3], "module"):
		wanted = func(*entry) bool { return false }
	default:
		c.out.Error(errSyntax)
		return
	}
	var names []string
	for _, e := range c.srv.table.all {
		if wanted(e) {
			names = append(names, e.Name)
		}
	}
	c.out.Array(len(names))
	c.out.String(names...)
}

func (c *conn) commandGetKeys(args [][]byte) {
	switch e, problem := c.resolve(args[2:]); {
	case e == nil:
		c.out.Error("ERR Invalid command specified")
	case e.FirstKey == 0:
		c.out.Error("ERR The command has no key arguments")
	case problem != "":
		c.out.Error("ERR Invalid number of arguments specified for command")
	default:
		keys := appendKeys(nil, e, args[2:])
		c.out.Array(len(keys))
		c.out.String(keys...)
	}
}
