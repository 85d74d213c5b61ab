package cjson

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"hashkeep/internal/lua/number"
	"hashkeep/internal/lua/vm"
)

// A token is a kind of token, or a fault, by the name that errors give it.
type token string

const (
	objectBegin token = "T_OBJ_BEGIN"
	objectEnd   token = "T_OBJ_END"
	arrayBegin  token = "T_ARR_BEGIN"
	arrayEnd    token = "T_ARR_END"
	stringToken token = "T_STRING"
	numberToken token = "T_NUMBER"
	boolToken   token = "T_BOOLEAN"
	nullToken   token = "T_NULL"
	colon       token = "T_COLON"
	comma       token = "T_COMMA"
	end         token = "T_END"
)

var punctuation = [256]token{'{': objectBegin, '}': objectEnd, '[': arrayBegin, ']': arrayEnd, ':': colon, ',': comma}

type decoder struct {
	*Settings
	t    *vm.Thread
	text string
	at   int

	token token
	start int      // of the token, or of its fault
	value vm.Value // of the token
}

func (s *Settings) decode(t *vm.Thread) int {
	t.ArgCheck(t.NArgs() == 1, 1, "expected 1 argument")
	d := decoder{Settings: s, t: t, text: t.StringArg(1)}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		t.Errorf("JSON parser does not support UTF-16 or UTF-32")
	}
	d.advance()
	d.push(1)
	d.advance()
	d.expect(end, "the end")
	return 1
}

func (d *decoder) expect(wanted token, what string) {
	if d.token != wanted {
		d.t.Errorf("Expected %s but found %s at character %d", what, d.token, d.start+1)
	}
}

// push pushes the value that starts with the current token.
func (d *decoder) push(depth int) {
	switch d.token {
	case stringToken, numberToken, boolToken, nullToken:
		d.t.Push(d.value)
		return
	case arrayBegin, objectBegin:
	default:
		d.expect("", "value")
	}
	if depth > min(d.decodeDepth, hardDepth) {
		d.t.Errorf("Found too many nested data structures (%d) at character %d", depth, d.at)
	}
	d.t.Recurse(depth)
	closer, follows := arrayEnd, "comma or array end"
	if d.token == objectBegin {
		closer, follows = objectEnd, "comma or object end"
	}
	table := d.t.NewTable(0, 0)
	d.t.Push(table.Value())
	if d.advance(); d.token == closer {
		return
	}
	for i := 1; ; i++ {
		if closer == arrayEnd {
			d.t.Push(vm.Int(i))
		} else {
			d.expect(stringToken, "object key string")
			d.t.Push(d.value)
			d.advance()
			d.expect(colon, "colon")
			d.advance()
		}
		d.push(depth + 1)
		pair := d.t.Top(2)
		table.Set(d.t, pair[0], pair[1])
		d.t.Drop(2)
		if d.advance(); d.token == closer {
			return
		}
		d.expect(comma, follows)
		d.advance()
	}
}

// peek returns the current byte. A zero ends the text, as it does in C.
func (d *decoder) peek() byte {
	d.t.Spend(1)
	if d.at >= len(d.text) {
		return 0
	}
	return d.text[d.at]
}

func (d *decoder) advance() {
	c := d.peek()
	for ; c == ' ' || c == '\t' || c == '\n' || c == '\r'; c = d.peek() {
		d.at++
	}
	d.start = d.at
	rest := d.text[d.at:]
	word := func(text string, kind token, v vm.Value) bool {
		found := strings.HasPrefix(rest, text)
		if found {
			d.token, d.value, d.at = kind, v, d.at+len(text)
		}
		return found
	}
	switch {
	case c == 0:
		d.token = end
	case punctuation[c] != "":
		d.token, d.at = punctuation[c], d.at+1
	case c == '"':
		d.string()
	case c == '-' || '0' <= c && c <= '9':
		if d.token = "invalid number"; d.decodeInvalid == on || !unusual(rest) {
			d.number()
		}
	case word("true", boolToken, vm.Bool(true)), word("false", boolToken, vm.Bool(false)), word("null", nullToken, vm.Null):
	case d.decodeInvalid == on && unusual(rest):
		d.number()
	default:
		d.token = "invalid token"
	}
}

// unusual reports whether s starts with what C reads as a number and JSON does not.
func unusual(s string) bool {
	if s[0] == '+' {
		return true
	}
	s = strings.TrimPrefix(s, "-")
	s = strings.ToLower(s[:min(len(s), 3)])
	return s == "inf" || s == "nan" || len(s) > 1 && s[0] == '0' && strings.IndexByte("x0123456789", s[1]) >= 0
}

func (d *decoder) number() {
	f, length := number.Prefix(d.text[d.at:])
	d.t.Spend(10 + length)
	if d.token, d.value, d.at = numberToken, vm.Number(f), d.at+length; length == 0 {
		d.token = "invalid number"
	}
}

// plain skips and returns the bytes of a string that stand for themselves.
func (d *decoder) plain() string {
	from := d.at
	for c := d.peek(); c != '"' && c != '\\' && c != 0; c = d.peek() {
		d.at++
	}
	return d.text[from:d.at]
}

func (d *decoder) string() {
	d.token, d.at = stringToken, d.at+1
	text := d.plain()
	if d.peek() == '"' {
		d.value, d.at = d.t.NewString(text), d.at+1
		return
	}
	b := d.t.PushBuffer()
	for b.Add(text); d.peek() != '"'; b.Add(d.plain()) {
		if fault := d.escape(b); fault != "" {
			d.token, d.start = fault, d.at
			return
		}
	}
	d.value, d.at = b.Finish(), d.at+1
	d.t.Drop(1)
}

func (d *decoder) escape(b *vm.Buffer) (fault token) {
	rest := d.text[d.at:]
	switch {
	case d.peek() == 0:
		return "unexpected end of string"
	case strings.HasPrefix(rest, `\u`):
		r, length := codeUnit(rest), 6
		if utf16.IsSurrogate(r) {
			if r, length = utf16.DecodeRune(r, codeUnit(rest[6:])), 12; r == utf8.RuneError {
				r = -1
			}
		}
		if r < 0 {
			return "invalid unicode escape code"
		}
		b.Add(string(r))
		d.at += length
	case len(rest) > 1 && strings.IndexByte(escapeLetters, rest[1]) >= 0:
		b.AddBytes(escaped[strings.IndexByte(escapeLetters, rest[1])])
		d.at += 2
	default:
		return "invalid escape code"
	}
	return ""
}

// codeUnit reads \uXXXX, or returns -1.
func codeUnit(s string) rune {
	if len(s) >= 6 && s[:2] == `\u` {
		if n, err := strconv.ParseUint(s[2:6], 16, 16); err == nil {
			return rune(n)
		}
	}
	return -1
}
