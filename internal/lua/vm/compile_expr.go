package vm

import (
	"github.com/yuin/gopher-lua/ast"

	"hashkeep/internal/lua/number"
)

func literal(v Value) expr { return func(*Thread) Value { return v } }

func (c *compiler) expr(node ast.Expr) expr {
	c.descend(node)
	defer c.ascend()
	switch e := node.(type) {
	case *ast.NilExpr:
		return literal(Nil)
	case *ast.TrueExpr:
		return literal(Bool(true))
	case *ast.FalseExpr:
		return literal(Bool(false))
	case *ast.StringExpr:
		return literal(c.constant(e.Value))
	case *ast.NumberExpr:
		f, ok := number.Parse(e.Value)
		if !ok {
			c.errorf("malformed number near '%.200s'", e.Value)
		}
		return literal(Number(f))
	case *ast.IdentExpr:
		return c.variable(e.Value)
	case *ast.AttrGetExpr:
		operands := c.pair(e.Object, e.Key)
		return func(t *Thread) Value {
			object, key := operands.eval(t)
			return t.index(object, key, operands.at.operands[0])
		}
	case *ast.Comma3Expr:
		return firstOf(c.varargs())
	case *ast.FuncCallExpr:
		prepare := c.prepareCall(e)
		return func(t *Thread) Value {
			at := t.top
			prepare(t)
			t.call(at)
			return t.first(at)
		}
	case *ast.FunctionExpr:
		return c.closure(e, false)
	case *ast.TableExpr:
		return c.constructor(e)
	}
	return c.operator(node)
}

func firstOf(values list) expr {
	return func(t *Thread) Value {
		at := t.top
		values(t)
		return t.first(at)
	}
}

func (c *compiler) variable(name string) expr {
	l, index := c.resolve(name)
	switch {
	case l != nil:
		return l.get
	case index >= 0:
		return func(t *Thread) Value { return t.fn.cells[index].value }
	}
	key, at := c.constant(name), c.site()
	return func(t *Thread) Value {
		t.at = at
		return t.index(t.m.Globals.Value(), key, origin{})
	}
}

// origin names an expression for an error about its value.
func (c *compiler) origin(node ast.Expr) origin {
	switch e := node.(type) {
	case *ast.IdentExpr:
		switch l, index := c.resolve(e.Value); {
		case l != nil:
			return origin{"local", e.Value}
		case index >= 0:
			return origin{"upvalue", e.Value}
		}
		return origin{"global", e.Value}
	case *ast.AttrGetExpr:
		if key, ok := e.Key.(*ast.StringExpr); ok {
			return origin{"field", key.Value}
		}
		return origin{"field", "?"}
	}
	return origin{}
}

func (c *compiler) varargs() list {
	if !c.fn.variadic {
		c.errorf("cannot use '...' outside a vararg function near '...'")
	}
	c.fn.spreads = true
	return func(t *Thread) {
		t.Spend(t.varargs)
		for i := t.base - t.varargs; i < t.base; i++ {
			t.Push(t.stack[i])
		}
	}
}

// spread compiles an expression that gives any number of values, or returns nil.
func (c *compiler) spread(node ast.Expr) list {
	c.descend(node)
	defer c.ascend()
	switch e := node.(type) {
	case *ast.Comma3Expr:
		if !e.AdjustRet {
			return c.varargs()
		}
	case *ast.FuncCallExpr:
		if !e.AdjustRet {
			prepare := c.prepareCall(e)
			return func(t *Thread) {
				at := t.top
				prepare(t)
				t.call(at)
			}
		}
	}
	return nil
}

func (c *compiler) list(nodes []ast.Expr) list {
	var singles []expr
	var rest list
	for i, node := range nodes {
		if i == len(nodes)-1 {
			if rest = c.spread(node); rest != nil {
				break
			}
		}
		singles = append(singles, c.expr(node))
	}
	return func(t *Thread) {
		for _, e := range singles {
			t.Push(e(t))
		}
		if rest != nil {
			rest(t)
		}
	}
}

// prepareCall compiles the pushing of a function and its arguments.
func (c *compiler) prepareCall(e *ast.FuncCallExpr) list {
	c.descend(e)
	defer c.ascend()
	if e.Receiver == nil {
		f := c.expr(e.Func)
		at := c.callSite(c.origin(e.Func))
		args := c.list(e.Args)
		return func(t *Thread) {
			t.Push(f(t))
			args(t)
			t.at = at
		}
	}
	receiver, method, from := c.expr(e.Receiver), c.constant(e.Method), c.origin(e.Receiver)
	lookup, at := c.site(), c.callSite(origin{"method", e.Method})
	args := c.list(e.Args)
	return func(t *Thread) {
		self := receiver(t)
		t.at = lookup
		t.Push(self)
		f := t.index(self, method, from)
		t.stack[t.top-1] = f
		t.Push(self)
		args(t)
		t.at = at
	}
}

func (c *compiler) callSite(callee origin) *site {
	at := c.site(callee)
	at.calls = true
	return at
}

func (c *compiler) constructor(e *ast.TableExpr) expr {
	// A step pushes an item of the sequence, or sets a field of the table at an index.
	var steps []func(t *Thread, table *Table)
	items, fields := 0, 0
	for i, field := range e.Fields {
		if field.Key != nil {
			fields++
			operands := c.pair(field.Key, field.Value)
			steps = append(steps, func(t *Thread, table *Table) {
				key, value := operands.eval(t)
				table.Set(t, key, value)
			})
			continue
		}
		if i == len(e.Fields)-1 {
			if rest := c.spread(field.Value); rest != nil {
				steps = append(steps, func(t *Thread, _ *Table) { rest(t) })
				break
			}
		}
		items++
		item := c.expr(field.Value)
		steps = append(steps, func(t *Thread, _ *Table) { t.Push(item(t)) })
	}
	slots := listSlots(items)
	return func(t *Thread) Value {
		at := t.top
		table := t.NewTable(0, fields)
		table.slots = slots
		t.Push(table.Value())
		for _, step := range steps {
			step(t, table)
		}
		table.SetList(t, t.stack[at+1:t.top])
		return t.first(at)
	}
}
