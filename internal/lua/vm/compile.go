package vm

import (
	"fmt"
	"strings"

	"github.com/yuin/gopher-lua/ast"

	"hashkeep/internal/lua/syntax"
)

const (
	// maxTreeDepth bounds chains such as a+b+c and a.b.c, which nest in the
	// tree although they do not in the source.
	maxTreeDepth = 2000
	// nodeDepth is what one level of the tree takes of Go's stack, at most.
	nodeDepth = 200
	// tokenSize is what a token takes, in the tree and then as a closure.
	tokenSize = 200
)

// The closures that a tree becomes.
type (
	expr func(t *Thread) Value
	// A list pushes any number of values.
	list func(t *Thread)
	stmt func(t *Thread) flow
)

// A flow is how a statement ended.
type flow int

const (
	proceed flow = iota
	broke
	returned // the results lie above the locals
	tailCall // a Lua function and its arguments lie above the locals
)

// A proto is a compiled function.
type proto struct {
	body     stmt
	params   []*local
	variadic bool
	arg      *local // Lua 5.0's table of extra arguments, if it is used
	slots    int    // for locals
	cost     int    // units of work for one pass through the body
	depth    int    // bytes of Go's stack
	start    *site
	// loaded says that the function's last cell holds its chunk's ballast.
	loaded bool
}

// Chunk is a compiled source. It never changes, so machines may share it.
type Chunk struct {
	main *proto
	size int
}

type chunkName struct{ full, short string }

func newChunkName(name string) *chunkName {
	if strings.HasPrefix(name, "@") || strings.HasPrefix(name, "=") {
		return &chunkName{name, name[1:min(len(name), 60)]}
	}
	short := name[:min(len(name), 43)]
	if end := strings.IndexAny(short, "\r\n"); end >= 0 {
		short = short[:end]
	}
	if short != name {
		short += "..."
	}
	return &chunkName{name, `[string "` + short + `"]`}
}

type compiler struct {
	chunk   *chunkName
	payer   *Thread // the script that loads the chunk, or nil
	fn      *scope
	visible map[string]*local
	line    int // of the last token seen, which is the one that Lua blames
	depth   int
}

// Compile compiles source. The name is for errors, and has Lua's form: one
// that starts with "@" appears without it.
func Compile(source, name string) (*Chunk, error) { return compile(source, name, nil) }

// compile charges t, if that is not nil.
func compile(source, name string, t *Thread) (*Chunk, error) {
	c := &compiler{chunk: newChunkName(name), payer: t, visible: map[string]*local{}}
	chunk := &Chunk{}
	tree, err := syntax.Parse(source, func(tokens int) {
		if chunk.size = len(source) + (tokens+4)*tokenSize; t != nil {
			t.Charge(chunk.size)
		}
	})
	if err == nil {
		thrown := catch(func() {
			chunk.main, _ = c.function(&ast.FunctionExpr{ParList: &ast.ParList{HasVargs: true}, Stmts: tree}, false)
		})
		if thrown == nil {
			return chunk, nil
		}
		fault, ok := thrown.(*syntax.Error)
		if !ok {
			panic(thrown)
		}
		err = fault
	}
	return nil, fmt.Errorf("%s:%w", c.chunk.short, err)
}

// Size is about how many bytes the chunk takes.
func (c *Chunk) Size() int { return c.size }

// NewFunction makes a function that runs the chunk.
func (t *Thread) NewFunction(c *Chunk) Value {
	return Value{ref: &Function{header: t.m.newHeader(), proto: c.main}}
}

// Load compiles source for a running script, which pays for it.
func (t *Thread) Load(source, name string) (Value, error) {
	t.Spend(unitsPerCheck + len(source))
	chunk, err := compile(source, strings.Clone(name[:min(len(name), 256)]), t)
	if err != nil {
		return Nil, err
	}
	f := t.NewFunction(chunk)
	f.Function().cells = []*cell{{value: Value{ballast{}, float64(chunk.size)}}}
	return f, nil
}

func (c *compiler) errorf(format string, args ...any) {
	panic(&syntax.Error{Line: c.line, Message: fmt.Sprintf(format, args...)})
}

// constant makes a string of the source. One that a script has loaded may
// outlive its chunk, so a census must count it.
func (c *compiler) constant(text string) Value {
	if c.payer != nil {
		return Value{ref: &String{text: text}}
	}
	return Constant(text)
}

func (c *compiler) site(operands ...origin) *site {
	s := &site{chunk: c.chunk, line: c.line}
	copy(s.operands[:], operands)
	return s
}

// descend accounts for a node. The caller defers ascend.
func (c *compiler) descend(node ast.PositionHolder) {
	c.line = max(c.line, node.Line())
	if c.depth++; c.depth > maxTreeDepth {
		panic(syntax.TooDeep(c.line))
	}
	if c.payer != nil {
		c.payer.Spend(50)
		c.payer.Recurse(2 * c.depth)
	}
	c.fn.cost++
	c.fn.depth = max(c.fn.depth, (c.depth-c.fn.rootDepth+2)*nodeDepth)
}

func (c *compiler) ascend() { c.depth-- }

func (c *compiler) function(f *ast.FunctionExpr, method bool) (*proto, []capture) {
	c.line = max(c.line, f.Line(), 1)
	p := &proto{variadic: f.ParList.HasVargs, start: c.site(), cost: 4, depth: 2 * nodeDepth, loaded: c.payer != nil}
	s := &scope{proto: p, outer: c.fn, rootDepth: c.depth}
	c.fn = s
	if method {
		p.params = append(p.params, c.declare("self"))
	}
	for _, name := range f.ParList.Names {
		p.params = append(p.params, c.declare(name))
	}
	var arg *local
	if p.variadic && s.outer != nil {
		arg = c.declare("arg")
	}
	p.body = c.block(f.Stmts)
	if arg != nil && arg.used {
		if p.arg = arg; s.spreads {
			p.arg = nil
			body := p.body
			p.body = func(t *Thread) flow {
				arg.declare(t, Nil)
				return body(t)
			}
		}
	}
	c.forget(0)
	c.fn, c.line = s.outer, max(c.line, f.LastLine())
	return p, s.captures
}

func (c *compiler) closure(f *ast.FunctionExpr, method bool) expr {
	p, captures := c.function(f, method)
	c.fn.cost += len(captures)
	return func(t *Thread) Value {
		t.Charge(functionSize + 8*len(captures))
		cells := make([]*cell, len(captures), len(captures)+1)
		for i, from := range captures {
			if from.index < 0 {
				cells[i] = from.local.cell(t)
			} else {
				cells[i] = t.fn.cells[from.index]
			}
		}
		if p.loaded {
			cells = append(cells, t.fn.cells[len(t.fn.cells)-1])
		}
		return Value{ref: &Function{header: t.m.newHeader(), proto: p, cells: cells}}
	}
}
