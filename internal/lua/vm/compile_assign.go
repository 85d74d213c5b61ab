package vm

import "github.com/yuin/gopher-lua/ast"

// A target is the left side of an assignment.
type target struct {
	// object and key are evaluated before the right side. A variable has neither.
	object, key operand
	from        origin
	set         func(t *Thread, v Value)
	// Earlier targets that use the local which this one sets take its value
	// when this one is reached. saves has their places among the objects and keys.
	local *local
	saves []int
}

func (c *compiler) target(node ast.Expr) target {
	if field, ok := node.(*ast.AttrGetExpr); ok {
		return target{object: c.operand(field.Object), key: c.operand(field.Key), from: c.origin(field.Object)}
	}
	name := node.(*ast.IdentExpr).Value
	c.fn.cost++
	l, index := c.resolve(name)
	switch {
	case l != nil:
		return target{set: l.set, local: l}
	case index >= 0:
		return target{set: func(t *Thread, v Value) { t.fn.cells[index].value = v }}
	}
	globals := func(t *Thread) Value { return t.m.Globals.Value() }
	return target{object: operand{eval: globals}, key: operand{eval: literal(c.constant(name))}}
}

func (c *compiler) assignment(s *ast.AssignStmt) stmt {
	targets := make([]target, len(s.Lhs))
	for i, node := range s.Lhs {
		targets[i] = c.target(node)
	}
	if set := targets[0].set; set != nil && len(targets) == 1 && len(s.Rhs) == 1 {
		value := c.expr(s.Rhs[0])
		return func(t *Thread) flow {
			set(t, value(t))
			return proceed
		}
	}
	saveConflicts(targets)
	values := c.list(s.Rhs)
	return assign(targets, values, c.site())
}

// saveConflicts has "t[i], i = 1, 2" use the old i, although i is stored first.
func saveConflicts(targets []target) {
	var operands []*operand
	uses := map[*local][]int{}
	for i := range targets {
		if to := &targets[i]; to.set == nil {
			for _, o := range []*operand{&to.object, &to.key} {
				uses[o.late], operands = append(uses[o.late], len(operands)), append(operands, o)
			}
		} else if to.local != nil {
			to.saves, uses[to.local] = uses[to.local], nil
			for _, place := range to.saves {
				operands[place].late = nil
			}
		}
	}
}

// assign evaluates everything first, and then stores from the right.
func assign(targets []target, values list, at *site) stmt {
	return func(t *Thread) flow {
		base := t.top
		for i := range targets {
			to := &targets[i]
			if to.set == nil {
				t.Push(to.object.eval(t))
				t.Push(to.key.eval(t))
			}
			for _, place := range to.saves {
				t.stack[base+place] = to.local.get(t)
			}
		}
		place, first := t.top, t.top
		values(t)
		t.settle(first + len(targets))
		t.at = at
		for i := len(targets) - 1; i >= 0; i-- {
			if to := &targets[i]; to.set != nil {
				to.set(t, t.stack[first+i])
			} else {
				place -= 2
				t.setIndex(to.object.at(t, place), to.key.at(t, place+1), t.stack[first+i], to.from)
			}
		}
		t.top = place
		return proceed
	}
}
