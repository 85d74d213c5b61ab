package stdlib

import (
	"strings"

	"hashkeep/internal/lua/pattern"
	"hashkeep/internal/lua/vm"
)

func searchArgs(t *vm.Thread) (subject, wanted string, from int) {
	subject, wanted = t.StringArg(1), t.StringArg(2)
	return subject, wanted, max(offsetArg(t, 3, 1, len(subject))-1, 0)
}

func find(t *vm.Thread) int {
	subject, wanted, from := searchArgs(t)
	t.Spend(len(wanted))
	if visible, _, _ := strings.Cut(wanted, "\x00"); t.Arg(4).Truthy() || !strings.ContainsAny(visible, "^$*+?.([%-") {
		if at := index(t, subject, wanted, from); at >= 0 {
			return t.Return(vm.Int(at+1), vm.Int(at+len(wanted)))
		}
		return t.Return(vm.Nil)
	}
	m, start, end := search(t, subject, wanted, from)
	if end < 0 {
		return t.Return(vm.Nil)
	}
	n := t.Return(vm.Int(start+1), vm.Int(end))
	if m.Captures() > 0 {
		n += m.PushCaptures(start, end)
	}
	return n
}

// index is strings.Index, which could take too long in one call.
func index(t *vm.Thread, subject, wanted string, from int) int {
	head := wanted[:min(len(wanted), 32)]
	for last := len(subject) - len(wanted); from <= last; {
		window := subject[from : min(from+4096, last)+len(head)]
		i := strings.Index(window, head)
		if i < 0 {
			t.Spend(len(window))
			from += len(window) - len(head) + 1
			continue
		}
		t.Spend(i + 4)
		if from += i; t.Compare(subject[from:from+len(wanted)], wanted) == 0 {
			return from
		}
		from++
	}
	return -1
}

func search(t *vm.Thread, subject, wanted string, from int) (m *pattern.Matcher, start, end int) {
	wanted, anchored := strings.CutPrefix(wanted, "^")
	m, _ = pattern.New(t, wanted, subject)
	for ; ; from++ {
		if end = m.Match(t, from); end >= 0 || anchored || from == len(subject) {
			return m, from, end
		}
	}
}

func match(t *vm.Thread) int {
	subject, wanted, from := searchArgs(t)
	m, start, end := search(t, subject, wanted, from)
	if end < 0 {
		return t.Return(vm.Nil)
	}
	return m.PushCaptures(start, end)
}

func matchAll(t *vm.Thread) int {
	subject, from := t.StringArg(1), 0
	m, ballast := pattern.New(t, t.StringArg(2), subject)
	return t.Return(t.NewNative(func(t *vm.Thread) int {
		for start := from; start <= len(subject); start++ {
			if end := m.Match(t, start); end >= 0 {
				from = max(end, start+1)
				return m.PushCaptures(start, end)
			}
		}
		return 0
	}, t.Arg(1), ballast))
}

func substitute(t *vm.Thread) int {
	subject := t.StringArg(1)
	wanted, anchored := strings.CutPrefix(t.StringArg(2), "^")
	with, most := t.Arg(3), t.OptionalInt(4, len(subject)+1)
	template, isTemplate := with.Text()
	t.ArgCheck(isTemplate || with.Table() != nil || with.Function() != nil, 3, "string/function/table expected")
	m, _ := pattern.New(t, wanted, subject)
	b := t.PushBuffer()
	copied, count := 0, 0
	for at := 0; count < most && at <= len(subject); {
		end := m.Match(t, at)
		if end >= 0 {
			b.Add(subject[copied:at])
			if copied, count = end, count+1; isTemplate {
				expand(t, b, m, template, subject, at, end)
			} else if text, ok := lookUp(t, m, with, at, end); ok {
				b.Add(text)
			} else {
				copied = at
			}
		}
		if at = max(end, at+1); anchored {
			break
		}
	}
	b.Add(subject[copied:])
	return t.Return(b.Finish(), vm.Int(count))
}

func expand(t *vm.Thread, b *vm.Buffer, m *pattern.Matcher, template, subject string, start, end int) {
	for {
		plain, rest, escaped := strings.Cut(template, "%")
		switch b.Add(plain); {
		case !escaped:
			return
		case rest == "":
			b.AddBytes(0)
			return
		case rest[0] == '0':
			b.Add(subject[start:end])
		case isDigit(rest[0]):
			b.Add(m.Capture(int(rest[0]-'1'), start, end).String())
		default:
			b.AddBytes(rest[0])
		}
		t.Spend(2)
		template = rest[1:]
	}
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// lookUp asks a table or a function for a replacement, which may be none.
func lookUp(t *vm.Thread, m *pattern.Matcher, with vm.Value, start, end int) (string, bool) {
	var v vm.Value
	if with.Table() != nil {
		v = t.Index(with, m.Capture(0, start, end))
	} else {
		t.Push(with)
		if n := t.Call(m.PushCaptures(start, end)); n > 0 {
			v = t.Top(n)[0]
			t.Drop(n)
		}
	}
	text, ok := v.Text()
	if !ok && v.Truthy() {
		t.Errorf("invalid replacement value (a %s)", v.Type())
	}
	return text, ok
}
