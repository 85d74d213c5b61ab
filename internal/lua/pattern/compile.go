// Package pattern matches Lua 5.1's patterns within a script's budget.
package pattern

import (
	"strings"
	"unsafe"

	"hashkeep/internal/lua/vm"
)

type kind uint8

const (
	single   kind = iota // a byte of set, repeated as repeat says
	begin                // (
	finish               // )
	place                // ()
	balanced             // %bxy
	frontier             // %f[set]
	again                // %1
	atEnd                // $
	fault                // the pattern is malformed from here on
)

type item struct {
	set    set
	kind   kind
	repeat byte // 0, or one of ?*+-
	x, y   byte
}

// A set has a bit for each byte.
type set [4]uint64

func (s *set) has(c byte) bool { return s[c>>6]>>(c&63)&1 == 1 }

func (s *set) addRange(low, high byte) {
	for c := int(low); c <= int(high); c++ {
		s[c>>6] |= 1 << (c & 63)
	}
}

func (s *set) add(other set) {
	for i := range s {
		s[i] |= other[i]
	}
}

func (s set) inverse() set { return set{^s[0], ^s[1], ^s[2], ^s[3]} }

// escapes has the set for each byte that may follow a %.
var escapes = func() (all [256]set) {
	for c := range all {
		all[c].addRange(byte(c), byte(c))
	}
	for class, ranges := range map[byte]string{
		'a': "azAZ", 'c': "\x00\x1f\x7f\x7f", 'd': "09", 'l': "az", 'p': "!/:@[`{~",
		's': "\t\r  ", 'u': "AZ", 'w': "azAZ09", 'x': "09afAF", 'z': "\x00\x00",
	} {
		var s set
		for ; ranges != ""; ranges = ranges[2:] {
			s.addRange(ranges[0], ranges[1])
		}
		all[class], all[class-'a'+'A'] = s, s.inverse()
	}
	return all
}()

// Matcher matches one pattern against one subject.
type Matcher struct {
	t       *vm.Thread
	subject string
	items   []item
	// fault is what is wrong with the pattern. As in Lua, that is an error only
	// once a match gets so far.
	fault    string
	captures []capture
	depth    int
}

// New compiles a pattern. It pushes and returns a value that stands for the
// matcher's memory. A leading ^ means nothing to it.
func New(t *vm.Thread, pattern, subject string) (*Matcher, vm.Value) {
	t.Spend(len(pattern))
	pattern, _, _ = strings.Cut(pattern, "\x00")
	ballast := t.PushBallast(len(pattern) * int(unsafe.Sizeof(item{})))
	m := &Matcher{t: t, subject: subject, items: make([]item, 0, len(pattern))}
	for pattern != "" {
		t.Spend(2)
		var next item
		if pattern = m.read(&next, pattern); m.fault != "" {
			next.kind, pattern = fault, ""
		}
		m.items = append(m.items, next)
	}
	return m, ballast
}

// read reads one item, and returns the rest of p.
func (m *Matcher) read(it *item, p string) string {
	switch {
	case strings.HasPrefix(p, "()"):
		it.kind = place
		return p[2:]
	case p[0] == '(':
		it.kind = begin
		return p[1:]
	case p[0] == ')':
		it.kind = finish
		return p[1:]
	case p == "$":
		it.kind = atEnd
		return ""
	case strings.HasPrefix(p, "%b"):
		if len(p) < 4 {
			m.fault = "unbalanced pattern"
			return ""
		}
		it.kind, it.x, it.y = balanced, p[2], p[3]
		return p[4:]
	case strings.HasPrefix(p, "%f"):
		if !strings.HasPrefix(p, "%f[") {
			m.fault = "missing '[' after '%f' in pattern"
			return ""
		}
		it.kind = frontier
		return m.readSet(&it.set, p[3:])
	case len(p) > 1 && p[0] == '%' && escapes['d'].has(p[1]):
		it.kind, it.x = again, p[1]-'0'
		return p[2:]
	case p == "%":
		m.fault = "malformed pattern (ends with '%')"
		return ""
	case p[0] == '%':
		it.set, p = escapes[p[1]], p[2:]
	case p[0] == '[':
		p = m.readSet(&it.set, p[1:])
	case p[0] == '.':
		it.set, p = set{}.inverse(), p[1:]
	default:
		it.set.addRange(p[0], p[0])
		p = p[1:]
	}
	if p != "" && strings.IndexByte("?*+-", p[0]) >= 0 {
		it.repeat, p = p[0], p[1:]
	}
	return p
}

// readSet reads what follows a [.
func (m *Matcher) readSet(s *set, p string) string {
	p, negated := strings.CutPrefix(p, "^")
	end := 0
	for end < len(p) && (end == 0 || p[end] != ']') {
		if p[end] == '%' {
			end++
		}
		end++
	}
	if end >= len(p) {
		m.fault = "malformed pattern (missing ']')"
		return ""
	}
	for i := 0; i < end; i++ {
		m.t.Spend(16)
		switch {
		case p[i] == '%':
			i++
			s.add(escapes[p[i]])
		case i+2 < end && p[i+1] == '-':
			s.addRange(p[i], p[i+2])
			i += 2
		default:
			s.addRange(p[i], p[i])
		}
	}
	if negated {
		*s = s.inverse()
	}
	return p[end+1:]
}
