package vm

import "github.com/yuin/gopher-lua/ast"

// A pair is the two operands of an operator.
type pair struct {
	left  operand
	right expr
	at    *site
}

func (c *compiler) pair(left, right ast.Expr) *pair {
	c.descend(left)
	defer c.ascend()
	p := &pair{left: c.operand(left), right: c.expr(right)}
	p.at = c.site(c.origin(left), c.origin(right))
	return p
}

// eval keeps the left operand on the stack meanwhile, where a census finds it.
func (p *pair) eval(t *Thread) (a, b Value) {
	if l := p.left.late; l != nil {
		b = p.right(t)
		t.at = p.at
		return l.get(t), b
	}
	a = p.left.eval(t)
	if _, ok := a.Number(); ok {
		b = p.right(t)
	} else {
		t.Push(a)
		b = p.right(t)
		t.top--
	}
	t.at = p.at
	return a, b
}

func (c *compiler) operator(node ast.Expr) expr {
	switch e := node.(type) {
	case *ast.LogicalOpExpr:
		left, right, decides := c.expr(e.Lhs), c.expr(e.Rhs), e.Operator == "or"
		return func(t *Thread) Value {
			if v := left(t); v.Truthy() == decides {
				return v
			}
			return right(t)
		}
	case *ast.RelationalOpExpr:
		return comparison(e.Operator, c.pair(e.Lhs, e.Rhs))
	case *ast.ArithmeticOpExpr:
		op, operands := arithmetics[e.Operator], c.pair(e.Lhs, e.Rhs)
		return func(t *Thread) Value {
			a, b := operands.eval(t)
			if x, ok := a.Number(); ok {
				if y, ok := b.Number(); ok {
					return Number(op.apply(x, y))
				}
			}
			return t.coerce(op, a, b)
		}
	case *ast.StringConcatOpExpr:
		return c.concat(e)
	case *ast.UnaryNotOpExpr:
		operand := c.expr(e.Expr)
		return func(t *Thread) Value { return Bool(!operand(t).Truthy()) }
	case *ast.UnaryMinusOpExpr:
		operand := c.expr(e.Expr)
		at := c.site(c.origin(e.Expr))
		return func(t *Thread) Value {
			v := operand(t)
			t.at = at
			return t.coerce(negation, v, v)
		}
	case *ast.UnaryLenOpExpr:
		return c.length(e)
	}
	c.errorf("unexpected symbol")
	return nil
}

func comparison(operator string, operands *pair) expr {
	if operator == "==" || operator == "~=" {
		wanted := operator == "=="
		return func(t *Thread) Value { return Bool(t.equal(operands.eval(t)) == wanted) }
	}
	swap, orEqual := operator[0] == '>', len(operator) == 2
	return func(t *Thread) Value {
		a, b := operands.eval(t)
		if swap {
			a, b = b, a
		}
		return Bool(t.ordered(a, b, orEqual))
	}
}

func (c *compiler) length(e *ast.UnaryLenOpExpr) expr {
	operand := c.expr(e.Expr)
	at := c.site(c.origin(e.Expr))
	return func(t *Thread) Value {
		v := operand(t)
		if table := v.Table(); table != nil {
			return Int(table.Len(t))
		}
		s, ok := v.Str()
		if !ok {
			t.at = at
			t.typeError("get length of", v, at.operands[0])
		}
		return Int(len(s))
	}
}

// concat compiles a whole chain, so that it makes one string and not one for each link.
func (c *compiler) concat(e *ast.StringConcatOpExpr) expr {
	var operands []expr
	var origins []origin
	add := func(node ast.Expr) {
		operands, origins = append(operands, c.expr(node)), append(origins, c.origin(node))
	}
	for {
		add(e.Lhs)
		next, ok := e.Rhs.(*ast.StringConcatOpExpr)
		if !ok {
			break
		}
		e = next
	}
	add(e.Rhs)
	at := c.site()
	return func(t *Thread) Value {
		for _, operand := range operands {
			t.Push(operand(t))
		}
		t.at = at
		return t.concat(origins)
	}
}
