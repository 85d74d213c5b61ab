package index

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"hashkeep/fsm/internal/meter"
)

// The limits of a query.
const (
	maxQuery = 256 << 10 // bytes, with the values of its parameters
	maxParts = 32 << 10  // clauses and tags, which take far more memory than their text
	maxDepth = 128       // of brackets and negations
)

// parser reads this grammar. After an error it is at the end of its text, so all loops end.
//
//	union        = intersection {"|" intersection}
//	intersection = operand {operand}
//	operand      = "-" operand | "(" union ")" | "*" | "@" name condition
//	condition    = ":{" tag {"|" tag} "}" | ":[" bound [bound] "]" | comparison number
type parser struct {
	*query
	schema  *Schema
	params  [][]byte
	dialect int
	meter   *meter.Meter

	src   []byte
	at    int
	depth int
	size  int
	err   error
}

func (q *query) parse(s *Schema, req *Request, m *meter.Meter) error {
	q.clauses, q.patterns, q.text = q.clauses[:0], q.patterns[:0], q.text[:0]
	p := parser{query: q, schema: s, params: req.Params, dialect: req.Dialect, meter: m, src: req.Query}
	m.Charge(min(len(p.src), maxQuery) * meter.Visit)
	p.grow(maxQuery, len(p.src))
	if q.root = p.union(); p.at < len(p.src) {
		p.fail(p.at, "this bracket closes nothing")
	}
	return p.err
}

func (p *parser) grow(at, size int) {
	if p.size += size; p.size > maxQuery {
		p.fail(at, fmt.Sprintf("a query takes at most %d bytes, with its parameters", maxQuery))
	}
}

// near returns the text at a place, for an error.
func (p *parser) near(at int) string {
	if at >= len(p.src) {
		return "the end"
	}
	return "'" + quote(p.src[at:min(at+16, len(p.src))]) + "'"
}

func (p *parser) fail(at int, why string) {
	if p.err == nil {
		p.err = fmt.Errorf("Syntax error at offset %d near %s: %s", at, p.near(at), why) //nolint:staticcheck // Clients look for Redis's text.
	}
	p.at = len(p.src)
}

// more skips spaces, and reports whether anything follows.
func (p *parser) more() bool {
	for p.at < len(p.src) && isSpace(p.src[p.at]) {
		p.at++
	}
	return p.at < len(p.src)
}

func (p *parser) sees(token string) bool {
	return len(p.src)-p.at >= len(token) && string(p.src[p.at:p.at+len(token)]) == token
}

// takeHere is take without skipping spaces.
func (p *parser) takeHere(token string) bool {
	if !p.sees(token) {
		return false
	}
	p.at += len(token)
	return true
}

func (p *parser) take(token string) bool { return p.more() && p.takeHere(token) }

func (p *parser) expect(token string) {
	if !p.take(token) {
		p.fail(p.at, "expected "+token)
	}
}

// count comes before each clause and each tag.
func (p *parser) count() {
	if p.err == nil && len(p.clauses)+len(p.patterns) >= maxParts {
		p.fail(p.at, fmt.Sprintf("a query has at most %d conditions, tags and operators", maxParts))
	}
}

func (p *parser) add(c clause) int {
	p.count()
	c.next = none
	p.clauses = append(p.clauses, c)
	return len(p.clauses) - 1
}

// list is the operands of a clause that is being read.
type list struct{ first, last, len int }

func (p *parser) push(l *list, operand int) {
	if l.len++; l.len == 1 {
		l.first = operand
	} else {
		p.clauses[l.last].next = operand
	}
	l.last = operand
}

func (p *parser) join(op operator, l *list) int {
	if l.len == 1 {
		return l.first
	}
	return p.add(clause{op: op, first: l.first})
}

func (p *parser) union() int {
	var operands list
	for mixed := false; ; {
		start := p.at
		parts := p.intersection()
		p.push(&operands, p.join(and, &parts))
		if mixed = mixed || parts.len > 1; mixed && operands.len > 1 {
			p.refuseInFirstDialect(start)
		}
		if !p.take("|") {
			return p.join(or, &operands)
		}
	}
}

func (p *parser) intersection() (operands list) {
	for {
		p.more()
		start, negated := p.at, p.sees("-")
		if p.push(&operands, p.operand()); !p.more() || p.sees("|") || p.sees(")") {
			return operands
		}
		if negated {
			p.refuseInFirstDialect(start)
		}
	}
}

// refuseInFirstDialect is for what Redis's dialects group differently.
func (p *parser) refuseInFirstDialect(at int) {
	if p.dialect == 1 {
		p.fail(at, "DIALECT 1 groups this in another way; add brackets, or use DIALECT 2")
	}
}

func (p *parser) operand() (c int) {
	if p.depth++; p.depth > maxDepth+1 {
		p.fail(p.at, fmt.Sprintf("a query nests at most %d deep", maxDepth))
	}
	switch {
	case p.take("@"):
		c = p.condition()
	case p.take("-"):
		c = p.add(clause{op: not, first: p.operand()})
	case p.take("("):
		c = p.union()
		p.expect(")")
	case p.take("*"):
		c = p.add(clause{op: everything})
	default:
		p.fail(p.at, p.whyNoOperand())
		c = p.add(clause{})
	}
	p.depth--
	return c
}

func (p *parser) whyNoOperand() string {
	switch {
	case p.sees("=>"):
		return "=> is not supported: " + noVectors
	case p.sees("~"):
		return "~ is not supported: " + noScores
	case p.sees("ismissing("):
		return "ismissing is not supported: " + instead["INDEXMISSING"]
	case p.sees(`"`) || p.sees("'") || p.sees("%") || p.sees("$") || p.at < len(p.src) && isWordByte(p.src[p.at]):
		return noFullText
	}
	return "expected @field:{tag}, @field:[min max] or *"
}

func isWordByte(c byte) bool { return c|0x20-'a' <= 'z'-'a' || c-'0' <= 9 || c == '_' || c >= 0x80 }

// word reads the name of a field or a parameter.
func (p *parser) word() []byte {
	start := p.at
	for p.at < len(p.src) && (isWordByte(p.src[p.at]) || p.src[p.at] == '\\') {
		p.step()
	}
	return p.unescape(p.src[start:p.at])
}

// step passes one byte, or an escape.
func (p *parser) step() {
	if p.at++; p.src[p.at-1] != '\\' {
		return
	}
	if p.at++; p.at > len(p.src) {
		p.fail(len(p.src)-1, "nothing follows this backslash")
	}
}

func (p *parser) unescape(text []byte) []byte {
	if bytes.IndexByte(text, '\\') < 0 {
		return text
	}
	start := len(p.text)
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		p.text = append(p.text, text[i])
	}
	return p.text[start:len(p.text):len(p.text)]
}

// parameter follows a $.
func (p *parser) parameter() []byte {
	start := p.at - 1
	name := p.word()
	p.meter.Charge(len(p.params) * meter.Visit / 8)
	for params := p.params; len(params) > 1; params = params[2:] {
		if bytes.Equal(params[0], name) {
			if p.grow(start, len(params[1])); p.err != nil {
				return nil
			}
			p.meter.Charge(len(params[1]) * byteWork)
			return params[1]
		}
	}
	p.fail(start, "No such parameter `"+quote(name)+"`; give it in PARAMS, or write \\$")
	return nil
}

func (p *parser) condition() int {
	start := p.at - 1
	name := p.word()
	c := clause{field: p.schema.Field(name)}
	switch {
	case c.field == none:
		if p.err == nil {
			p.err = fmt.Errorf("Unknown field at offset %d near %s", start, quote(name)) //nolint:staticcheck // Clients look for Redis's text.
		}
		p.at = len(p.src)
	case p.schema.Fields[c.field].Numeric:
		return p.numbers(c)
	case p.take(":") && p.take("{"):
		p.tags(&c)
	default:
		p.fail(p.at, "this is a TAG field, and there is no full-text search; write @"+quote(name)+":{tag}")
	}
	return p.add(c)
}

func (p *parser) tags(c *clause) {
	first := len(p.patterns)
	for more := true; more; more = p.take("|") {
		p.count()
		tag := p.tag(&p.schema.Fields[c.field])
		if p.patterns = append(p.patterns, tag); tag.isExact() {
			c.exact++
		}
	}
	p.expect("}")
	c.op, c.tags = anyTag, p.patterns[first:]
	slices.SortFunc(c.tags, func(a, b pattern) int {
		switch {
		case a.isExact() == b.isExact():
			return bytes.Compare(a.text, b.text)
		case a.isExact():
			return -1
		}
		return 1
	})
}

func (p *parser) tag(f *Field) (tag pattern) {
	tag.anyHead = p.take("*")
	start := p.at
	switch {
	case p.takeHere("$"):
		tag.text = p.parameter()
	case p.takeHere(`"`):
		tag.text = p.textUntil(func(c byte) bool { return c == '"' }, false)
		p.expect(`"`)
	case p.sees("w'"):
		p.fail(start, "w'' is not supported: put * at either end of a tag")
	default:
		tag.text = p.textUntil(func(c byte) bool { return c == '|' || c == '}' || c == '*' || c == '{' || c == '$' }, true)
	}
	if tag.anyTail = p.takeHere("*"); p.more() && !p.sees("|") && !p.sees("}") {
		p.fail(p.at, `expected | or }; within a tag, write \* \$ \{ \} and \|`)
	}
	if !f.CaseSensitive {
		tag.text = fold(&p.text, tag.text)
	}
	if len(tag.text) == 0 || len(tag.text) > maxTag {
		p.fail(start, fmt.Sprintf("expected a tag of 1 to %d bytes", maxTag))
	}
	return tag
}

// textUntil reads up to a byte that ends the text and is not escaped. If trimmed,
// spaces at the end do not count, unless they are escaped or a * follows.
func (p *parser) textUntil(ends func(byte) bool, trimmed bool) []byte {
	start, end := p.at, p.at
	for p.at < len(p.src) && !ends(p.src[p.at]) {
		space := isSpace(p.src[p.at])
		if p.step(); !space {
			end = p.at
		}
	}
	if !trimmed || p.sees("*") {
		end = p.at
	}
	return p.unescape(p.src[start:end])
}

func (p *parser) numbers(c clause) int {
	c.op, c.low, c.high = inRange, ordered(math.Inf(-1)), ordered(math.Inf(1))
	switch {
	case p.take(":"):
		p.bounds(&c)
	case p.take(">="):
		c.low = p.number()
	case p.take(">"):
		c.low = p.number() + 1
	case p.take("<="):
		c.high = p.number()
	case p.take("<"):
		c.high = p.number() - 1
	case p.take("=="):
		c.low = p.number()
		c.high = c.low
	case p.take("!="):
		c.low = p.number()
		c.high = c.low
		return p.add(clause{op: not, first: p.add(c)})
	default:
		p.fail(p.at, "expected :[min max]")
	}
	return p.add(c)
}

func (p *parser) bounds(c *clause) {
	if !p.take("[") {
		p.fail(p.at, "this is a NUMERIC field; expected [min max]")
	}
	if p.take("(") {
		c.low = p.number() + 1
	} else if c.low = p.number(); p.take("]") {
		c.high = c.low
		return
	}
	if p.take(","); p.take("(") {
		c.high = p.number() - 1
	} else {
		c.high = p.number()
	}
	if !p.take("]") {
		p.fail(p.at, "expected ]; a range has two ends, and there is no search by distance")
	}
}

// number returns what ordered does.
func (p *parser) number() uint64 {
	p.more()
	start, sign := p.at, 1.0
	var text []byte
	if p.takeHere("-$") {
		text, sign = p.parameter(), -1
	} else if p.takeHere("$") || p.takeHere("+$") {
		text = p.parameter()
	} else {
		for p.at < len(p.src) && (isWordByte(p.src[p.at]) || p.sees(".") || p.sees("+") || p.sees("-")) {
			p.at++
		}
		text = p.src[start:p.at]
	}
	n, ok := parseNumber(text)
	if !ok {
		p.fail(start, "expected a number, and found '"+quote(text)+"'")
	}
	return ordered(sign * n)
}
