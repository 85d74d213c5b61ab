package syntax

import (
	"fmt"
	"strings"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

// An outline follows the brackets and blocks of a source, token by token.
type outline struct {
	scanner *parse.Scanner
	lexer   parse.Lexer
	open    []level // the whole chunk is the first
	last    ast.Token
}

// A level is a bracket or block that is not closed yet.
type level struct {
	opener ast.Token
	awaits string // the next word or bracket that it needs
	depth  int    // the levels around it, and their operators
	// operators are those that group to the right and still wait for an operand.
	operators int
	// bare says that the statement so far is names and calls with no '='.
	bare     bool
	returned bool
}

func newOutline(source string) *outline {
	return &outline{
		scanner: parse.NewScanner(strings.NewReader(source), ""),
		open:    []level{{awaits: "<eof>", bare: true}},
	}
}

func (o *outline) innermost() *level { return &o.open[len(o.open)-1] }

// measure counts the tokens and checks the bounds. It leaves a bad token for
// the parser, which may find an earlier fault.
func (o *outline) measure() (tokens int, _ error) {
	for ; ; tokens++ {
		token, ok := o.scan()
		if !ok {
			return tokens, nil
		}
		o.take(token)
		if in := o.innermost(); in.depth+in.operators >= maxLevels {
			return 0, TooDeep(token.Pos.Line)
		}
		if tokens == maxTokens {
			return 0, &Error{token.Pos.Line, fmt.Sprintf("chunk has more than %d tokens", maxTokens)}
		}
	}
}

func (o *outline) scan() (ast.Token, bool) {
	token, err := o.scanner.Scan(&o.lexer)
	return token, err == nil && token.Type != parse.EOF
}

func (o *outline) take(token ast.Token) {
	in := o.innermost()
	enter := func(awaits string) {
		o.open = append(o.open, level{opener: token, awaits: awaits, depth: in.depth + in.operators + 1, bare: len(awaits) > 1})
	}
	follows := endsOperand(o.last)
	o.last = token
	switch token.Type {
	case '(':
		enter(")")
	case '[':
		enter("]")
	case '{':
		enter("}")
	case parse.TFunction:
		enter("end")
	case parse.TRepeat:
		enter("until")
	case parse.TIf:
		enter("then")
	case parse.TWhile, parse.TFor:
		enter("do")
	case parse.TDo, parse.TThen:
		if in.awaits == token.Str {
			in.awaits, in.bare, in.operators = "end", true, 0
		} else {
			enter("end")
		}
	case parse.TElseIf:
		in.awaits, in.returned, in.operators = "then", false, 0
	case parse.TElse:
		in.bare, in.returned, in.operators = true, false, 0
	case ')', ']', '}', parse.TEnd, parse.TUntil:
		if len(o.open) > 1 {
			o.open = o.open[:len(o.open)-1]
		}
	case parse.T2Comma, '^', parse.TNot, '#':
		in.operators++
	case '-':
		if !follows {
			in.operators++
		}
	case parse.TReturn, parse.TBreak:
		in.returned, in.bare, in.operators = true, false, 0
	case '=', parse.TLocal:
		in.bare, in.operators = false, 0
	case ',', ';', parse.TAnd, parse.TOr, parse.TEqeq, parse.TNeq:
		in.operators = 0
	case parse.TIdent:
		if follows && !in.returned { // a new statement
			in.bare, in.operators = true, 0
		}
	}
}

func endsOperand(token ast.Token) bool {
	switch token.Type {
	case parse.TIdent, parse.TNumber, parse.TString, parse.TNil, parse.TTrue, parse.TFalse, parse.T3Comma,
		parse.TEnd, ')', ']', '}':
		return true
	}
	return false
}
