package syntax

import (
	"fmt"
	"strings"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

// explain words the parser's error. That knows only where it stopped, so the
// outline up to there says what was expected.
func explain(source string, fault *parse.Error) *Error {
	line, near := fault.Pos.Line, fault.Token
	if line == parse.EOF {
		line, near = 1+strings.Count(source, "\n"), "<eof>"
	}
	say := func(what string) *Error { return &Error{line, fmt.Sprintf("%s near '%.200s'", what, near)} }
	switch fault.Message {
	case "unterminated string":
		if fault.Pos.Line != parse.EOF {
			line, near = line-1, openingQuote(source, fault)+near
		}
		return say("unfinished string")
	case "unterminated multiline string":
		return say("unfinished long string")
	case "invalid multiline comment":
		return say("unfinished long comment")
	case "invalid multiline string":
		return say("invalid long string delimiter")
	case "illegal hexadecimal number":
		return say("malformed number")
	case "ambiguous syntax (function call x new statement)":
		return say(fault.Message)
	}

	o := newOutline(source)
	token, ok := o.scan()
	for ok && o.scanner.Pos != fault.Pos {
		o.take(token)
		token, ok = o.scan()
	}
	switch {
	case token.Type == '.':
		near = "."
	case token.Type == parse.TString:
		near = `"` + near + `"`
	case len(near) == 1 && near[0] < ' ':
		near = fmt.Sprintf("char(%d)", near[0])
	}
	return say(o.expected(token, line))
}

// openingQuote finds the quote of a string that a line's end cut short.
func openingQuote(source string, fault *parse.Error) string {
	o := newOutline(source)
	token, ok := o.scan()
	for ok {
		token, ok = o.scan()
	}
	number := 0
	for line := range strings.Lines(source) {
		if number++; number == token.Pos.Line && token.Pos.Column <= len(line) && number < fault.Pos.Line {
			return line[max(token.Pos.Column-1, 0):token.Pos.Column]
		}
	}
	return ""
}

// expected says what should have stood in the place of token.
func (o *outline) expected(token ast.Token, line int) string {
	in := o.innermost()
	block := in.awaits == "end" || in.awaits == "until" || in.awaits == "<eof>"
	closes := false
	switch token.Type {
	case parse.EOF, parse.TEnd, parse.TUntil, parse.TElse, parse.TElseIf:
		closes = true
	}
	switch o.last.Type {
	case '.', ':', parse.TLocal, parse.TFor:
		return "'<name>' expected"
	case parse.TFunction:
		return "'(' expected"
	case parse.TIdent, ']':
		if block && in.bare {
			return "'=' expected"
		}
	case 0, ';', parse.TDo, parse.TThen, parse.TElse, parse.TRepeat, parse.TReturn, parse.TBreak:
	default:
		if !endsOperand(o.last) {
			return "unexpected symbol"
		}
	}
	switch {
	case block && !closes && (!in.returned || o.last.Type == parse.TReturn):
		return "unexpected symbol"
	case in.opener.Pos.Line == line || len(o.open) == 1 || in.awaits == "then" || in.awaits == "do" || in.awaits == "]":
		return fmt.Sprintf("'%s' expected", in.awaits)
	}
	return fmt.Sprintf("'%s' expected (to close '%s' at line %d)", in.awaits, in.opener.Str, in.opener.Pos.Line)
}
