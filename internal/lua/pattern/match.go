package pattern

import "hashkeep/internal/lua/vm"

const (
	maxCaptures = 32
	// maxDepth bounds the choices that a match may have open, and so Go's stack.
	maxDepth = 2000

	// The ends of captures that are not text.
	unfinished = -1
	onlyPlace  = -2
)

type capture struct{ start, end int }

// Match tries the pattern at one offset, and returns where it ends, or -1.
func (m *Matcher) Match(t *vm.Thread, at int) int {
	m.t, m.captures, m.depth = t, m.captures[:0], 0
	return m.try(m.items, at)
}

func (m *Matcher) try(items []item, at int) int {
	if m.depth++; m.depth > maxDepth {
		m.t.Errorf("pattern too complex")
	}
	m.t.Spend(1)
	m.t.Recurse(m.depth)
	end := m.run(items, at)
	m.depth--
	return end
}

func (m *Matcher) takes(it *item, at int) bool {
	return at < len(m.subject) && it.set.has(m.subject[at])
}

// run goes through the items that leave no choice, up to one that does.
func (m *Matcher) run(items []item, at int) int {
	for ; len(items) > 0 && at >= 0; items = items[1:] {
		m.t.Spend(1)
		switch it := &items[0]; it.kind {
		case single:
			switch {
			case m.takes(it, at) && it.repeat != 0:
				return m.repeat(it, items[1:], at)
			case m.takes(it, at):
				at++
			case it.repeat == 0 || it.repeat == '+':
				return -1
			}
		case begin:
			return m.begin(capture{at, unfinished}, items[1:])
		case place:
			return m.begin(capture{at, onlyPlace}, items[1:])
		case finish:
			return m.finish(items[1:], at)
		case balanced:
			at = m.balance(it.x, it.y, at)
		case frontier:
			if it.set.has(m.byteAt(at-1)) || !it.set.has(m.byteAt(at)) {
				return -1
			}
		case again:
			at = m.again(int(it.x)-1, at)
		case atEnd:
			if at != len(m.subject) {
				return -1
			}
		case fault:
			m.t.Errorf("%s", m.fault)
		}
	}
	return at
}

func (m *Matcher) byteAt(at int) byte {
	if at < 0 || at == len(m.subject) {
		return 0
	}
	return m.subject[at]
}

// repeat tries each count of an item that takes the byte at an offset.
func (m *Matcher) repeat(it *item, rest []item, at int) int {
	if it.repeat == '-' {
		for ; ; at++ {
			if end := m.try(rest, at); end >= 0 || !m.takes(it, at) {
				return end
			}
		}
	}
	most := at + 1
	for it.repeat != '?' && m.takes(it, most) {
		m.t.Spend(1)
		most++
	}
	if it.repeat == '+' {
		at++
	}
	for ; most >= at; most-- {
		if end := m.try(rest, most); end >= 0 {
			return end
		}
	}
	return -1
}

func (m *Matcher) begin(c capture, rest []item) int {
	if len(m.captures) == maxCaptures {
		m.t.Errorf("too many captures")
	}
	m.captures = append(m.captures, c)
	end := m.try(rest, c.start)
	if end < 0 {
		m.captures = m.captures[:len(m.captures)-1]
	}
	return end
}

func (m *Matcher) finish(rest []item, at int) int {
	i := len(m.captures) - 1
	for i >= 0 && m.captures[i].end != unfinished {
		i--
	}
	if i < 0 {
		m.t.Errorf("invalid pattern capture")
	}
	m.captures[i].end = at
	end := m.try(rest, at)
	if end < 0 {
		m.captures[i].end = unfinished
	}
	return end
}

func (m *Matcher) balance(opener, closer byte, at int) int {
	if at == len(m.subject) || m.subject[at] != opener {
		return -1
	}
	for open := 1; at+1 < len(m.subject); {
		m.t.Spend(1)
		switch at++; m.subject[at] {
		case closer:
			if open--; open == 0 {
				return at + 1
			}
		case opener:
			open++
		}
	}
	return -1
}

func (m *Matcher) again(i, at int) int {
	if i < 0 || i >= len(m.captures) || m.captures[i].end == unfinished {
		m.t.Errorf("invalid capture index")
	}
	c := m.captures[i]
	end := at + c.end - c.start
	if c.end == onlyPlace || end > len(m.subject) || m.t.Compare(m.subject[c.start:c.end], m.subject[at:end]) != 0 {
		return -1
	}
	return end
}

// Captures is the number of captures in the last match.
func (m *Matcher) Captures() int { return len(m.captures) }

// Capture returns a capture of the last match, counted from 0. If there are
// none, the first is the whole match, from start to end.
func (m *Matcher) Capture(i, start, end int) vm.Value {
	if i < len(m.captures) {
		start, end = m.captures[i].start, m.captures[i].end
	} else if i > 0 {
		m.t.Errorf("invalid capture index")
	}
	switch end {
	case unfinished:
		m.t.Errorf("unfinished capture")
	case onlyPlace:
		return vm.Int(start + 1)
	}
	return m.t.NewString(m.subject[start:end])
}

// PushCaptures pushes the captures, or the whole match, and returns their number.
func (m *Matcher) PushCaptures(start, end int) int {
	n := max(len(m.captures), 1)
	for i := range n {
		m.t.Push(m.Capture(i, start, end))
	}
	return n
}
