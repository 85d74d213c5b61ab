package acl

import (
	"slices"
	"strings"

	"hashkeep/internal/command"
)

// categorySet has a bit for each of categoryNames.
type categorySet uint32

const (
	keyspace categorySet = 1 << iota
	read
	write
	set
	sortedSet
	list
	hash
	str
	_ // Hashkeep has no command of these four
	_
	_
	_
	pubsub
	admin
	fast
	slow
	blocking
	dangerous
	connection
	transaction
	scripting
)

var categoryNames = strings.Fields(`keyspace read write set sortedset list hash string bitmap hyperloglog geo stream
	pubsub admin fast slow blocking dangerous connection transaction scripting`)

var groupCategories = map[string]categorySet{
	"generic": keyspace, "set": set, "sorted-set": sortedSet, "list": list, "hash": hash, "string": str,
	"pubsub": pubsub, "connection": connection, "transactions": transaction, "scripting": scripting,
}

// fixedCategories are those that do not follow from a command's group and flags.
// The last row is for the commands that a script knows by name alone.
var fixedCategories = map[string]categorySet{
	"dbsize": keyspace | read | fast, "keys": keyspace | read | slow | dangerous, "swapdb": keyspace | write | fast | dangerous,
	"flushdb": keyspace | write | slow | dangerous, "flushall": keyspace | write | slow | dangerous, "role": admin | fast | dangerous,
	"object": slow, "object|help": keyspace | slow, "memory": slow, "memory|help": slow,
	"client": slow, "script": slow, "function": slow, "pubsub": slow, "pubsub|help": slow,

	"ping": fast | connection, "echo": fast | connection, "select": fast | connection, "time": fast, "info": slow | dangerous,
	"wait": slow | connection, "waitaof": slow | connection,
}

func categoriesOf(spec *command.Spec) categorySet {
	if fixed, ok := fixedCategories[spec.Name]; ok {
		return fixed
	}
	all := groupCategories[spec.Group] | slow
	if spec.Flags&command.Fast != 0 {
		all ^= slow | fast
	}
	if spec.Flags&command.Blocking != 0 {
		all |= blocking
	}
	switch {
	case spec.Flags&command.Admin != 0: // so +@write allows no restore
		return all | admin | dangerous
	case all&(pubsub|scripting) != 0: // their flags only say how they reach the log
		return all
	case spec.Flags&command.Write != 0:
		return all | write
	case spec.Flags&command.ReadOnly != 0:
		return all | read
	case strings.HasPrefix(spec.Name, "command"):
		return all | connection
	}
	return all
}

// CategoryNames returns the names of all categories, in Redis's order.
func CategoryNames() []string { return slices.Clone(categoryNames) }

// Categories returns those that a command is in, each with its @.
func Categories(spec *command.Spec) (names []string) {
	all := categoriesOf(spec)
	for i, name := range categoryNames {
		if all&(1<<i) != 0 {
			names = append(names, "@"+name)
		}
	}
	return names
}
