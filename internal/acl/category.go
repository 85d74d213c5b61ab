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
	bitmap
	hyperLogLog
	_ // Hashkeep has no geo command
	stream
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
	"bitmap": bitmap, "hyperloglog": hyperLogLog,
	"stream": stream, "pubsub": pubsub, "connection": connection, "transactions": transaction, "scripting": scripting,
}

var flagCategories = [...]struct {
	flags command.Flags
	adds  categorySet
}{
	{command.Blocking | command.InBlocking, blocking}, {command.InKeyspace, keyspace}, {command.InConnection, connection},
	{command.Admin | command.InAdmin, admin | dangerous}, {command.Dangerous, dangerous},
}

func categoriesOf(spec *command.Spec) categorySet {
	all, group := slow, groupCategories[spec.Group]
	if spec.Flags&command.Fast != 0 {
		all = fast
	}
	for _, f := range flagCategories {
		if spec.Flags&f.flags != 0 {
			all |= f.adds
		}
	}
	switch {
	case spec.Flags&command.Plain != 0:
		return all
	case spec.Flags&command.Admin != 0: // so +@write allows no restore
	case group&(pubsub|scripting) != 0: // their flags only say how they reach the log
	case spec.Flags&command.Write != 0:
		all |= write
	case spec.Flags&command.ReadOnly != 0:
		all |= read
	}
	return all | group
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
