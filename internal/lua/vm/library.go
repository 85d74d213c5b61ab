package vm

import (
	"maps"
	"slices"
)

// Library is a set of Natives by name.
type Library map[string]Native

// Fill adds the functions to a table, in the order of their names, and returns it.
func (l Library) Fill(t *Thread, table *Table) *Table {
	for _, name := range slices.Sorted(maps.Keys(l)) {
		table.SetField(t, name, t.NewNative(l[name]))
	}
	return table
}

// Table returns a new table of the functions.
func (l Library) Table(t *Thread) *Table { return l.Fill(t, t.NewTable(0, len(l))) }

// Publish makes a table read-only, and a global.
func (t *Thread) Publish(name string, table *Table) {
	t.m.Globals.SetField(t, name, table.Freeze().Value())
}
