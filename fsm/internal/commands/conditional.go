package commands

import (
	"math"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/command"
)

var conditionalCommands = []row{
	{"delex", level3, -2, writes | fast, oneKey, command.ToDeleteIf, byRequest, delex, "key [IFEQ|IFNE value]", "Deletes a key, or a string only if it equals a value, or differs from it."},
	{"delifeq", level3, 3, writes | fast, oneKey, toChange, byRequest, delifeq, "key value", "Deletes a string if it equals a value."},
	{"msetex", level3, -4, grows, countedPairs, toWrite, byRequest, msetex, "numkeys key value [key value ...] [NX|XX] [" + timeSyntax + "|KEEPTTL]", "Sets several strings with one deadline, all of them or none."},
}

// comparison is the option IFEQ or IFNE. The zero value is neither.
type comparison struct {
	given, equal bool
	with         []byte
}

// parseComparison reads the option that args begin with, if it is one.
func parseComparison(args [][]byte) comparison {
	if len(args) < 2 || !isWord(args[0], "ifeq") && !isWord(args[0], "ifne") {
		return comparison{}
	}
	return comparison{true, isWord(args[0], "ifeq"), args[1]}
}

// holds takes a string or a missing key, which equals nothing.
func (c comparison) holds(v *keyspace.Value) bool {
	return !c.given || c.equal == (v.Exists() && v.TextLen() == len(c.with) && string(v.Text()) == string(c.with))
}

func delex(x *Context, args [][]byte) {
	var v keyspace.Value
	switch c := parseComparison(args[2:]); {
	case len(args) != 2 && len(args) != 4:
		x.Fail(errArity(x.spec.Name))
	case len(args) == 4 && x.Peek(&v, args[1]) && v.Kind() != keyspace.KindString:
		x.Fail("ERR Key should be of string type if conditions are specified")
	case len(args) == 4 && !c.given:
		x.Fail("ERR Invalid condition. Use IFEQ or IFNE")
	default:
		x.deleteIf(args[1], c)
	}
}

func delifeq(x *Context, args [][]byte) { x.deleteIf(args[1], comparison{true, true, args[2]}) }

func (x *Context) deleteIf(name []byte, c comparison) {
	var k keyspace.Key
	if x.Open(&k, name); c.given && !x.is(&k.Value, keyspace.KindString) {
		return
	}
	proceed := k.Exists() && c.holds(&k.Value)
	if proceed {
		x.Delete(&k)
		x.Notify(EventGeneric, "del", name)
	}
	x.Flag(proceed)
}

func msetex(x *Context, args [][]byte) {
	count, ok := parseInt(args[1])
	switch {
	case !ok || count < 1 || count > math.MaxInt32:
		x.Fail("ERR invalid numkeys value")
		return
	case count > int64(len(args)-2)/2:
		x.Fail("ERR wrong number of key-value pairs")
		return
	}
	pairs := args[2 : 2+2*count]
	o, ok := x.stringOptions(args[2+2*count:], true)
	if !ok {
		return
	}
	if o.get || o.compare.given {
		x.Fail(errSyntax)
		return
	}
	deadline, ok := x.stringDeadline(&o)
	if !ok {
		return
	}
	for i := 0; i < len(pairs) && (o.nx || o.xx); i += 2 {
		if x.Peek(new(keyspace.Value), pairs[i]) != o.xx {
			x.Flag(false)
			return
		}
	}
	x.setStrings(pairs, deadline, o.flag)
	x.Flag(true)
}
