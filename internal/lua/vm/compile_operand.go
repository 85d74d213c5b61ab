package vm

import "github.com/yuin/gopher-lua/ast"

// An operand is an expression whose value is used only after others have been
// evaluated. Lua 5.1 does not copy a local of the running function for that. So
// in "a + f()" and "t[a] = f()", a is read after the call, which may have changed it.
type operand struct {
	eval expr
	late *local // the local that it is, or nil
}

func (c *compiler) operand(node ast.Expr) operand {
	o := operand{eval: c.expr(node)}
	if name, ok := folded(node).(*ast.IdentExpr); ok {
		o.late, _ = c.resolve(name.Value)
	}
	return o
}

// at returns the value of an operand that was evaluated to a place on the stack.
func (o *operand) at(t *Thread, place int) Value {
	if o.late == nil {
		return t.stack[place]
	}
	t.stack[place] = o.late.get(t) // where a census finds it
	return t.stack[place]
}

// folded returns x for "true and x" and "nil or x", which Lua compiles as x alone.
func folded(node ast.Expr) ast.Expr {
	for {
		e, ok := node.(*ast.LogicalOpExpr)
		if !ok || !isConstant(e.Lhs, e.Operator == "and") {
			return node
		}
		node = e.Rhs
	}
}

// isConstant reports whether Lua's compiler knows that node has this truth.
func isConstant(node ast.Expr, truth bool) bool {
	switch e := folded(node).(type) {
	case *ast.NilExpr, *ast.FalseExpr:
		return !truth
	case *ast.TrueExpr, *ast.StringExpr:
		return truth
	case *ast.UnaryNotOpExpr:
		return isConstant(e.Expr, !truth)
	default:
		return truth && isNumeral(e)
	}
}

func isNumeral(node ast.Expr) bool {
	switch e := node.(type) {
	case *ast.UnaryMinusOpExpr:
		return isNumeral(e.Expr)
	case *ast.ArithmeticOpExpr:
		return isNumeral(e.Rhs) && isNumeral(e.Lhs)
	}
	_, ok := node.(*ast.NumberExpr)
	return ok
}
