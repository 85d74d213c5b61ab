// Package syntax parses Lua 5.1 with gopher-lua's parser. It bounds what that
// parser may be given, and words its errors as Lua does.
package syntax

import (
	"errors"
	"fmt"
	"strings"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

const (
	// MaxBytes and maxTokens bound the time and the memory of one parse.
	MaxBytes  = 4 << 20
	maxTokens = 200_000
	// maxLevels is Lua's own bound on nesting.
	maxLevels = 200
)

// Error is a fault in the source.
type Error struct {
	Line    int
	Message string
}

func (e *Error) Error() string { return fmt.Sprintf("%d: %s", e.Line, e.Message) }

// TooDeep is the error for source that nests too deeply.
func TooDeep(line int) *Error { return &Error{line, "chunk has too many syntax levels"} }

// Parse returns the statements of source, or an *Error. Before it builds the
// tree it tells admit how many tokens there are.
func Parse(source string, admit func(tokens int)) ([]ast.Stmt, error) {
	if len(source) > MaxBytes {
		return nil, &Error{1, fmt.Sprintf("chunk is longer than %d bytes", MaxBytes)}
	}
	tokens, err := newOutline(source).measure()
	if err != nil {
		return nil, err
	}
	admit(tokens)
	chunk, err := parse.Parse(strings.NewReader(source), "")
	if fault := (*parse.Error)(nil); errors.As(err, &fault) {
		return nil, explain(source, fault)
	} else if err != nil {
		return nil, &Error{1, err.Error()}
	}
	return chunk, nil
}
