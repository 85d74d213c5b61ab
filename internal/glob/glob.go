// Package glob matches byte strings against the patterns of KEYS and SCAN:
// *, ?, [abc], [^abc], [a-c] and \x. Every pattern is valid, and a match takes
// at most len(pattern) × len(s) steps.
package glob

import "math"

// Match reports whether pattern matches all of s.
func Match(pattern, s []byte) bool {
	steps := math.MaxInt
	return match(pattern, s, false, &steps, nil)
}

// MatchFold is Match without regard to the case of ASCII letters.
func MatchFold(pattern, s []byte) bool {
	steps := math.MaxInt
	return match(pattern, s, true, &steps, nil)
}

// MatchWithin is Match that takes its steps out of *steps. If that is negative
// afterwards, the match was given up and the result means nothing.
func MatchWithin(pattern, s []byte, steps *int) bool { return match(pattern, s, false, steps, nil) }

// MatchCounting is Match that tells spend of all its steps, some thousands at a
// time. Once spend reports false, it gives up and reports false.
func MatchCounting(pattern, s []byte, spend func(steps int) bool) bool {
	const lot = 4096
	steps, going := lot, true
	settle := func() bool {
		going, steps = going && spend(lot-steps), lot
		return going
	}
	matched := match(pattern, s, false, &steps, settle)
	return settle() && matched
}

// OpenEnded reports whether pattern ends in a wildcard, so that it matches all that
// begins with anything it matches. A last * may also be escaped, or be in a class.
func OpenEnded(pattern []byte) (open bool) {
	for len(pattern) > 0 {
		width, _ := element(pattern, 0, false)
		open, pattern = pattern[0] == '*', pattern[width:]
	}
	return open
}

// match asks more, unless that is nil, to refill *steps when they run out.
func match(pattern, s []byte, fold bool, steps *int, more func() bool) bool {
	if len(s) == 0 {
		// Redis matches the empty string with no pattern but these two.
		return len(pattern) == 0 || string(pattern) == "*"
	}
	// Every element but a star takes one byte, so only the last star is ever
	// worth going back to.
	afterStar, resume := -1, 0
	p := 0
	for i := 0; i < len(s); {
		if *steps--; *steps < 0 && (more == nil || !more()) {
			return false
		}
		if p < len(pattern) {
			if pattern[p] == '*' {
				if p++; p == len(pattern) {
					return true
				}
				afterStar, resume = p, i
				continue
			}
			width, ok := element(pattern[p:], s[i], fold)
			if *steps -= width - 1; ok {
				p, i = p+width, i+1
				continue
			}
		}
		if afterStar < 0 {
			return false
		}
		resume++
		p, i = afterStar, resume
	}
	for ; p < len(pattern) && pattern[p] == '*' && (*steps >= 0 || more != nil && more()); p++ {
		*steps--
	}
	return p == len(pattern)
}

// element matches c against the first element of pattern, and returns its width.
func element(pattern []byte, c byte, fold bool) (width int, ok bool) {
	switch {
	case pattern[0] == '?':
		return 1, true
	case pattern[0] == '[':
		return class(pattern, c, fold)
	case pattern[0] == '\\' && len(pattern) > 1:
		return 2, lower(pattern[1], fold) == lower(c, fold)
	}
	return 1, lower(pattern[0], fold) == lower(c, fold)
}

// class matches a set in brackets. One that is not closed ends with the pattern.
func class(pattern []byte, c byte, fold bool) (width int, ok bool) {
	p := 1
	negated := p < len(pattern) && pattern[p] == '^'
	if negated {
		p++
	}
	for p < len(pattern) && pattern[p] != ']' {
		switch {
		case pattern[p] == '\\' && p+1 < len(pattern):
			ok = ok || pattern[p+1] == c
			p += 2
		case p+2 < len(pattern) && pattern[p+1] == '-':
			// Bytes are signed, as they are in Redis on x86-64.
			from, to, v := int8(lower(pattern[p], fold)), int8(lower(pattern[p+2], fold)), int8(lower(c, fold))
			ok = ok || min(from, to) <= v && v <= max(from, to)
			p += 3
		default:
			ok = ok || lower(pattern[p], fold) == lower(c, fold)
			p++
		}
	}
	return min(p+1, len(pattern)), ok != negated
}

func lower(c byte, fold bool) byte {
	if fold && 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
