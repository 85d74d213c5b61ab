package vm

import "github.com/yuin/gopher-lua/ast"

// A loop knows what one of its turns costs.
type loop struct {
	at   *site
	cost int
}

// loop compiles what a loop repeats, in a scope of its own.
func (c *compiler) loop(parts func()) loop {
	defer c.forget(len(c.fn.locals))
	at, before := c.site(), c.fn.cost
	c.fn.loops++
	parts()
	c.fn.loops--
	return loop{at, 1 + c.fn.cost - before}
}

func (l loop) turn(t *Thread) {
	t.at = l.at
	t.Spend(l.cost)
}

// leave is how a loop ends whose body did not proceed.
func leave(ended flow) flow {
	if ended == broke {
		return proceed
	}
	return ended
}

func (c *compiler) while(s *ast.WhileStmt) stmt {
	var condition expr
	var body stmt
	l := c.loop(func() { condition, body = c.expr(s.Condition), c.statements(s.Stmts) })
	return func(t *Thread) flow {
		for condition(t).Truthy() {
			l.turn(t)
			if ended := body(t); ended != proceed {
				return leave(ended)
			}
		}
		return proceed
	}
}

func (c *compiler) repeat(s *ast.RepeatStmt) stmt {
	var condition expr
	var body stmt
	l := c.loop(func() { body, condition = c.statements(s.Stmts), c.expr(s.Condition) })
	return func(t *Thread) flow {
		for {
			l.turn(t)
			if ended := body(t); ended != proceed || condition(t).Truthy() {
				return leave(ended)
			}
		}
	}
}

func (c *compiler) numericFor(s *ast.NumberForStmt) stmt {
	bounds := []expr{c.expr(s.Init), c.expr(s.Limit), literal(Int(1))}
	if s.Step != nil {
		bounds[2] = c.expr(s.Step)
	}
	var counter *local
	var body stmt
	l := c.loop(func() { counter, body = c.declare(s.Name), c.statements(s.Stmts) })
	return func(t *Thread) flow {
		for _, bound := range bounds {
			t.Push(bound(t))
		}
		t.at = l.at
		first, limit, step := t.forBound(3, "initial value"), t.forBound(2, "limit"), t.forBound(1, "step")
		t.Drop(3)
		// Lua too subtracts the step first, which may round.
		for i := first - step + step; step > 0 && i <= limit || step <= 0 && i >= limit; i += step {
			l.turn(t)
			counter.declare(t, Number(i))
			if ended := body(t); ended != proceed {
				return leave(ended)
			}
		}
		return proceed
	}
}

func (t *Thread) forBound(fromTop int, name string) float64 {
	f, ok := t.ToNumber(t.stack[t.top-fromTop])
	if !ok {
		t.fail("'for' %s must be a number", name)
	}
	return f
}

func (c *compiler) genericFor(s *ast.GenericForStmt) stmt {
	values := c.list(s.Exprs)
	var hidden, names []*local
	var body stmt
	l := c.loop(func() {
		hidden = c.declareAll([]string{"(for generator)", "(for state)", "(for control)"})
		names = c.declareAll(s.Names)
		body = c.statements(s.Stmts)
	})
	return func(t *Thread) flow {
		at := t.top
		values(t)
		t.bind(hidden, at)
		for {
			l.turn(t)
			for _, h := range hidden {
				t.Push(h.get(t))
			}
			t.call(at)
			if t.top == at || t.stack[at].IsNil() {
				t.top = at
				return proceed
			}
			hidden[2].set(t, t.stack[at])
			t.bind(names, at)
			if ended := body(t); ended != proceed {
				return leave(ended)
			}
		}
	}
}
