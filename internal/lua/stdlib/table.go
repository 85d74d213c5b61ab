package stdlib

import (
	"sort"

	"hashkeep/internal/lua/vm"
)

var tableLibrary = vm.Library{
	"concat": concat, "foreach": forEach, "foreachi": forEachItem, "insert": insert,
	"maxn": maxIndex, "remove": remove, "sort": sortItems,
	"getn": func(t *vm.Thread) int { return t.Return(vm.Int(t.TableArg(1).Len(t))) },
	"setn": func(t *vm.Thread) int {
		t.TableArg(1)
		t.Errorf("'setn' is obsolete")
		return 0
	},
}

func concat(t *vm.Thread) int {
	separator, table := t.OptionalString(2, ""), t.TableArg(1)
	first, last := t.OptionalInt(3, 1), t.OptionalInt(4, table.Len(t))
	b := t.PushBuffer()
	for i := first; i <= last; i++ {
		text, ok := table.At(t, i).Text()
		if !ok {
			t.Errorf("invalid value (%s) at index %d in table for 'concat'", table.At(t, i).Type(), i)
		}
		if b.Add(text); i < last {
			b.Add(separator)
		}
	}
	return t.Return(b.Finish())
}

func forEach(t *vm.Thread) int {
	table, f := t.TableArg(1), t.FunctionArg(2)
	for key, value := range table.All(t) {
		if result := t.Apply(f, key, value); !result.IsNil() {
			return t.Return(result)
		}
	}
	return 0
}

func forEachItem(t *vm.Thread) int {
	table, f := t.TableArg(1), t.FunctionArg(2)
	for i := range table.Len(t) {
		if result := t.Apply(f, vm.Int(i+1), table.At(t, i+1)); !result.IsNil() {
			return t.Return(result)
		}
	}
	return 0
}

func insert(t *vm.Thread) int {
	table := t.TableArg(1)
	end := table.Len(t) + 1
	at := end
	switch t.NArgs() {
	case 2:
	case 3:
		at = t.IntArg(2)
	default:
		t.Errorf("wrong number of arguments to 'insert'")
	}
	for i := end; i > at; i-- {
		t.Spend(2)
		table.SetAt(t, i, table.At(t, i-1))
	}
	table.SetAt(t, at, t.Arg(t.NArgs()))
	return 0
}

func remove(t *vm.Thread) int {
	table := t.TableArg(1)
	last := table.Len(t)
	at := t.OptionalInt(2, last)
	if at < 1 || at > last {
		return 0
	}
	t.Push(table.At(t, at))
	for ; at < last; at++ {
		t.Spend(2)
		table.SetAt(t, at, table.At(t, at+1))
	}
	table.SetAt(t, last, vm.Nil)
	return 1
}

func maxIndex(t *vm.Thread) int {
	most := 0.0
	for key := range t.TableArg(1).All(t) {
		if f, ok := key.Number(); ok {
			most = max(most, f)
		}
	}
	return t.Return(vm.Number(most))
}

func sortItems(t *vm.Thread) int {
	s := sorter{t: t, table: t.TableArg(1)}
	if !t.Arg(2).IsNil() {
		s.less = t.FunctionArg(2)
	}
	sort.Sort(s)
	return 0
}

// A sorter works on the table itself, which the script's function may change meanwhile.
type sorter struct {
	t     *vm.Thread
	table *vm.Table
	less  vm.Value
}

func (s sorter) Len() int { return s.table.Len(s.t) }

func (s sorter) Less(i, j int) bool {
	s.t.Spend(4)
	a, b := s.table.At(s.t, i+1), s.table.At(s.t, j+1)
	if s.less.IsNil() {
		return s.t.Less(a, b)
	}
	return s.t.Apply(s.less, a, b).Truthy()
}

func (s sorter) Swap(i, j int) {
	a, b := s.table.At(s.t, i+1), s.table.At(s.t, j+1)
	s.table.SetAt(s.t, i+1, b)
	s.table.SetAt(s.t, j+1, a)
}
