package commands

import (
	"slices"
	"strings"

	"hashkeep/internal/command"
)

// handler runs a command whose arity has been checked, and gives one reply.
type handler func(x *Context, args [][]byte)

type definition struct {
	command.Spec
	run   handler // nil for a command that has subcommands, named "parent|child"
	price price
}

// keyRange is a command's first key, last key and step, and the argument that
// counts further keys, with the arguments that follow each of those. Last
// comes the first argument that can be the word STREAMS.
type keyRange [6]int

var (
	noKeys  = keyRange{}
	oneKey  = keyRange{1, 1, 1}
	twoKeys = keyRange{1, 2, 1}
	allKeys = keyRange{1, -1, 1}

	storeCounted = keyRange{1, 1, 1, 2} // destination numkeys key [key ...]
	countedPairs = keyRange{3: 1, 4: 1} // numkeys key value [key value ...]
)

// counted is for a command whose argument i counts the keys that follow it.
func counted(i int) keyRange { return keyRange{3: i} }

const (
	reads     = command.ReadOnly
	writes    = command.Write
	grows     = command.Write | command.DenyOOM
	fast      = command.Fast
	wakes     = command.Wakes
	seesAll   = command.AllKeys | command.InKeyspace
	dangerous = command.Dangerous
	plain     = command.Plain

	toChange = command.ToChange
	toRead   = command.ToRead
	toWrite  = command.ToWrite
	toSee    = command.ToSee
	toStore  = command.ToStore
	toCopy   = command.ToCopy
	toMove   = command.ToMove
)

// The level from which a command exists. A new command takes a level that no
// released program supports.
const (
	level1 = 1
	level2 = 2
	level3 = 3
)

// row declares a command.
type row struct {
	name            string
	level           uint64
	arity           int
	flags           command.Flags
	keys            keyRange
	rights          command.Rights
	cost            cost
	run             handler
	syntax, summary string
}

func group(name string, rows []row) []*definition {
	defs := make([]*definition, len(rows))
	for i, r := range rows {
		defs[i] = &definition{run: r.run, price: r.cost.price, Spec: command.Spec{
			Name: r.name, Arity: r.arity, Flags: r.flags, Level: r.level, Cost: r.cost.usual, Except: r.cost.except,
			FirstKey: r.keys[0], LastKey: r.keys[1], KeyStep: r.keys[2], CountAt: r.keys[3], CountedGap: r.keys[4], StreamsFrom: r.keys[5], Rights: r.rights,
			Group: name, Syntax: r.syntax, Summary: r.summary,
		}}
	}
	return defs
}

var definitions = slices.Concat(
	group("scripting", scriptCommands),
	group("pubsub", messageCommands),
	group("hash", hashCommands), group("hash", fieldExpiryCommands), group("hash", fieldEditCommands),
	group("search", indexCommands),
	group("string", stringCommands), group("string", counterCommands), group("string", conditionalCommands),
	group("bitmap", slices.Concat(bitmapCommands, bitFieldCommands)), group("hyperloglog", hyperLogLogCommands),
	group("sorted-set", slices.Concat(sortedSetCommands, sortedRangeCommands, sortedCombineCommands, sortedPopCommands)),
	group("list", slices.Concat(listCommands, listSearchCommands, listPopCommands)),
	group("stream", slices.Concat(streamCommands, streamReadCommands, streamGroupCommands, streamClaimCommands, streamInfoCommands)),
	group("set", slices.Concat(setCommands, setCombineCommands)),
	group("string", stringPartCommands), group("generic", slices.Concat(moveCommands, objectCommands)), group("server", swapCommands), group("server", mergeCommands),
	group("generic", keyCommands), group("generic", expiryCommands), group("server", serverCommands),
)

// byName is an open-addressed table with room to spare. It spares every
// command the lower-cased copy of its name that a map would need.
var byName = func() (table [512]*definition) {
	for _, def := range definitions {
		if strings.Contains(def.Name, "|") {
			continue
		}
		i := nameHash([]byte(def.Name))
		for table[i%uint(len(table))] != nil {
			i++
		}
		table[i%uint(len(table))] = def
	}
	return table
}()

// nameHash ignores case, and looks at just enough to keep most names apart.
func nameHash(name []byte) uint {
	n := len(name)
	if n < 2 {
		return 0
	}
	return uint(name[0]|0x20)*131 + uint(name[1]|0x20)*37 + uint(name[n-1]|0x20)*7 + uint(n)
}

func lookup(name []byte, level uint64) *definition {
	for i := nameHash(name); ; i++ {
		if def := byName[i%uint(len(byName))]; def == nil || isWord(name, def.Name) && def.Level <= level {
			return def
		}
	}
}

// resolve returns the command or subcommand that args call for, or an error
// if there is none or the arguments do not fit it.
func resolve(args [][]byte, level uint64) (def *definition, problem string) {
	if def = lookup(args[0], level); def == nil {
		return nil, "ERR unknown command '" + printable(args[0]) + "'"
	}
	if def.run == nil && len(args) > 1 {
		prefix := def.Name + "|"
		i := slices.IndexFunc(definitions, func(sub *definition) bool {
			child, ok := strings.CutPrefix(sub.Name, prefix)
			return ok && sub.Level <= level && isWord(args[1], child)
		})
		if i < 0 {
			return nil, "ERR unknown subcommand '" + printable(args[1]) + "'. Try " + strings.ToUpper(def.Name) + " HELP."
		}
		def = definitions[i]
	}
	if !def.Accepts(len(args)) {
		return nil, errArity(def.Name)
	}
	return def, ""
}

// Lookup returns the command that exists under name, in any case, at a level, or nil.
func Lookup(name []byte, level uint64) *command.Spec {
	if def := lookup(name, level); def != nil {
		return &def.Spec
	}
	return nil
}

// All returns the commands and subcommands of every level.
func All() []*command.Spec {
	specs := make([]*command.Spec, len(definitions))
	for i, def := range definitions {
		specs[i] = &def.Spec
	}
	return specs
}
