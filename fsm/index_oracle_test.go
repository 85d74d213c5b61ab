package fsm

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"hashkeep/fsm/internal/tree"
)

// The schema of the property test, and a plain reading of it.
const scanSchema = "PREFIX 2 k1 k2 SCHEMA f0 AS tags TAG f1 AS exact TAG SEPARATOR ; CASESENSITIVE f2 AS n NUMERIC f3 AS m NUMERIC SORTABLE"

var scanSources = map[string]string{"tags": "f0", "exact": "f1", "n": "f2", "m": "f3"}

type scanned struct {
	key, content string
	fields       map[string]string
}

func (h scanned) number(field string) (float64, bool) {
	n, err := strconv.ParseFloat(h.fields[scanSources[field]], 64)
	return n, err == nil
}

func (h scanned) tags(field string) (tags []string) {
	text, separator := h.fields["f1"], ";"
	if field == "tags" {
		text, separator = strings.ToLower(h.fields["f0"]), ","
	}
	for tag := range strings.SplitSeq(text, separator) {
		if tag = strings.TrimSpace(tag); tag != "" {
			tags = append(tags, tag)
		}
	}
	return tags
}

// scan reads every hash that the index is for, and counts those that it must leave out.
func scan(do func(line string) string) (hashes []scanned, failures int) {
	for _, key := range bulks(do("KEYS k[12]*")) {
		h := scanned{key, do("HGETALL " + key), map[string]string{}}
		for pair := range slices.Chunk(bulks(h.content), 2) {
			h.fields[pair[0]] = pair[1]
		}
		bad := func(field string) bool {
			_, present := h.fields[scanSources[field]]
			_, ok := h.number(field)
			return present && !ok
		}
		switch {
		case h.content[0] == '-':
		case bad("n") || bad("m"):
			failures++
		default:
			hashes = append(hashes, h)
		}
	}
	return hashes, failures
}

// condition is a query, and what it means.
type condition struct {
	text  string
	holds func(scanned) bool
	field string // of a lone range, which gives the order
}

func oneOf[T any](g *rand.Rand, from ...T) T { return from[g.IntN(len(from))] }

func randomTag(g *rand.Rand) string {
	return oneOf(g, "a", "A", "ab", "b c", "a long tag", "a long tag too", "Ärm", "7")
}

func randomNumber(g *rand.Rand) string {
	return oneOf(g, "0", "-0", "1", "2", "3", "2.5", "-1", "1e1", "inf", "-inf")
}

func randomCondition(g *rand.Rand, depth int) condition {
	switch kind := g.IntN(4 + 3*depth); {
	case kind == 0:
		return condition{text: "*", holds: func(scanned) bool { return true }}
	case kind == 1:
		return randomRange(g)
	case kind < 4:
		return randomTags(g)
	}
	a, b := randomCondition(g, depth-1), randomCondition(g, depth-1)
	return oneOf(g,
		condition{text: "-(" + a.text + ")", holds: func(h scanned) bool { return !a.holds(h) }},
		condition{text: "(" + a.text + " " + b.text + ")", holds: func(h scanned) bool { return a.holds(h) && b.holds(h) }},
		condition{text: "(" + a.text + " | " + b.text + ")", holds: func(h scanned) bool { return a.holds(h) || b.holds(h) }})
}

func randomRange(g *rand.Rand) condition {
	field, low, high := oneOf(g, "n", "m"), oneOf(g, "", "(")+oneOf(g, "-inf", randomNumber(g)), oneOf(g, "", "(")+oneOf(g, "+inf", randomNumber(g))
	above := func(n float64, bound string, sign float64) bool {
		b, _ := strconv.ParseFloat(strings.TrimPrefix(bound, "("), 64)
		return sign*n > sign*b || n == b && bound[0] != '('
	}
	return condition{fmt.Sprintf("@%s:[%s %s]", field, low, high), func(h scanned) bool {
		n, ok := h.number(field)
		return ok && above(n, low, 1) && above(n, high, -1)
	}, field}
}

func randomTags(g *rand.Rand) condition {
	field := oneOf(g, "tags", "exact")
	var texts []string
	var tests []func(string) bool
	for range 1 + g.IntN(3)/2 {
		tag, form := randomTag(g), max(g.IntN(7)-3, 0)
		if texts = append(texts, fmt.Sprintf([]string{"%s", "%s*", "*%s", "*%s*"}[form], tag)); field == "tags" {
			tag = strings.ToLower(tag)
		}
		test := []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.HasPrefix, strings.HasSuffix, strings.Contains}[form]
		tests = append(tests, func(stored string) bool { return test(stored, tag) })
	}
	return condition{text: "@" + field + ":{" + strings.Join(texts, " | ") + "}", holds: func(h scanned) bool {
		return slices.ContainsFunc(tests, func(test func(string) bool) bool { return slices.ContainsFunc(h.tags(field), test) })
	}}
}

// randomSearch returns a request, and its reply for those hashes.
func randomSearch(g *rand.Rand, hashes []scanned) (request, reply string) {
	c, offset, limit := randomCondition(g, g.IntN(3)), g.IntN(3), oneOf(g, 0, 1, 2, 3, 50)
	request = fmt.Sprintf("FT.SEARCH i %q LIMIT %d %d", c.text, offset, limit)
	by, direction := c.field, 1
	if g.IntN(2) == 0 {
		by, direction = oneOf(g, "n", "m", "n", "tags", "exact"), oneOf(g, 1, -1)
		request += " SORTBY " + by + map[int]string{1: " ASC", -1: " DESC"}[direction]
	}
	hits := slices.DeleteFunc(slices.Clone(hashes), func(h scanned) bool { return !c.holds(h) })
	slices.SortFunc(hits, func(a, b scanned) int { return compareScanned(a, b, by, direction) })
	parts := []string{fmt.Sprint(":", len(hits))}
	for _, h := range hits[min(offset, len(hits)):min(offset+limit, len(hits))] {
		parts = append(parts, strconv.Quote(h.key), h.content)
	}
	return request, "[" + strings.Join(parts, ", ") + "]"
}

func compareScanned(a, b scanned, by string, direction int) int {
	x, hasX := a.fields[scanSources[by]]
	y, hasY := b.fields[scanSources[by]]
	order := 0
	switch {
	case hasX != hasY:
		return map[bool]int{true: -1, false: 1}[hasX]
	case by == "tags":
		order = strings.Compare(strings.ToLower(x), strings.ToLower(y))
	case by == "exact":
		order = strings.Compare(x, y)
	case hasX:
		m, _ := a.number(by)
		n, _ := b.number(by)
		order = cmp.Compare(m, n)
	}
	return direction * cmp.Or(order, cmp.Compare(tree.Position([]byte(a.key)), tree.Position([]byte(b.key))))
}
