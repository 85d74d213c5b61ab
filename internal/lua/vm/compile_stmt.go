package vm

import "github.com/yuin/gopher-lua/ast"

func (c *compiler) block(nodes []ast.Stmt) stmt {
	defer c.forget(len(c.fn.locals))
	return c.statements(nodes)
}

// statements leaves the locals that they declare in sight.
func (c *compiler) statements(nodes []ast.Stmt) stmt {
	stmts := make([]stmt, len(nodes))
	for i, node := range nodes {
		stmts[i] = c.stmt(node)
		c.line = max(c.line, node.LastLine())
	}
	if len(stmts) == 1 {
		return stmts[0]
	}
	return func(t *Thread) flow {
		for _, s := range stmts {
			if ended := s(t); ended != proceed {
				return ended
			}
		}
		return proceed
	}
}

func (c *compiler) stmt(node ast.Stmt) stmt {
	c.descend(node)
	defer c.ascend()
	switch s := node.(type) {
	case *ast.LocalAssignStmt:
		return c.localStmt(s)
	case *ast.AssignStmt:
		return c.assignment(s)
	case *ast.FuncDefStmt:
		return c.definition(s)
	case *ast.FuncCallStmt:
		call := c.expr(s.Expr)
		return func(t *Thread) flow {
			call(t)
			return proceed
		}
	case *ast.DoBlockStmt:
		return c.block(s.Stmts)
	case *ast.IfStmt:
		return c.ifStmt(s)
	case *ast.WhileStmt:
		return c.while(s)
	case *ast.RepeatStmt:
		return c.repeat(s)
	case *ast.NumberForStmt:
		return c.numericFor(s)
	case *ast.GenericForStmt:
		return c.genericFor(s)
	case *ast.ReturnStmt:
		return c.returnStmt(s)
	case *ast.BreakStmt:
		if c.fn.loops == 0 {
			c.errorf("no loop to break")
		}
		return func(*Thread) flow { return broke }
	case *ast.GotoStmt: // the parser takes these from Lua 5.2
		c.errorf("'=' expected near '%.200s'", s.Label)
	}
	c.errorf("unexpected symbol near ':'")
	return nil
}

func (c *compiler) localStmt(s *ast.LocalAssignStmt) stmt {
	// Only "local function f" has a last line. There the body sees f, and in
	// "local f = function" it does not.
	if s.LastLine() != 0 {
		l := c.declare(s.Names[0])
		f := c.expr(s.Exprs[0])
		return func(t *Thread) flow {
			l.declare(t, Nil)
			l.set(t, f(t))
			return proceed
		}
	}
	if len(s.Names) == 1 && len(s.Exprs) == 1 {
		value := c.expr(s.Exprs[0])
		l := c.declare(s.Names[0])
		return func(t *Thread) flow {
			l.declare(t, value(t))
			return proceed
		}
	}
	values := c.list(s.Exprs)
	locals := c.declareAll(s.Names)
	return func(t *Thread) flow {
		at := t.top
		values(t)
		t.bind(locals, at)
		return proceed
	}
}

// bind pops the values from at on into new locals.
func (t *Thread) bind(locals []*local, at int) {
	t.settle(at + len(locals))
	for i, l := range locals {
		l.declare(t, t.stack[at+i])
	}
	t.top = at
}

func (c *compiler) definition(s *ast.FuncDefStmt) stmt {
	name, method := s.Name.Func, s.Name.Func == nil
	if method {
		name = &ast.AttrGetExpr{Object: s.Name.Receiver, Key: &ast.StringExpr{Value: s.Name.Method}}
	}
	to, at := c.target(name), c.site()
	f := c.closure(s.Func, method)
	return assign([]target{to}, func(t *Thread) { t.Push(f(t)) }, at)
}

// ifStmt flattens a chain of elseif, which the parser nests.
func (c *compiler) ifStmt(s *ast.IfStmt) stmt {
	var conditions []expr
	var branches []stmt
	for {
		conditions = append(conditions, c.expr(s.Condition))
		branches = append(branches, c.block(s.Then))
		if len(s.Else) != 1 {
			break
		}
		next, ok := s.Else[0].(*ast.IfStmt)
		if !ok {
			break
		}
		s = next
	}
	otherwise := c.block(s.Else)
	return func(t *Thread) flow {
		for i, condition := range conditions {
			if condition(t).Truthy() {
				return branches[i](t)
			}
		}
		return otherwise(t)
	}
}

func (c *compiler) returnStmt(s *ast.ReturnStmt) stmt {
	if len(s.Exprs) == 1 {
		if call, ok := s.Exprs[0].(*ast.FuncCallExpr); ok && !call.AdjustRet {
			prepare := c.prepareCall(call)
			return func(t *Thread) flow {
				at := t.top
				prepare(t)
				if t.callee(at).native == nil {
					return tailCall
				}
				t.call(at)
				return returned
			}
		}
	}
	values := c.list(s.Exprs)
	return func(t *Thread) flow {
		values(t)
		return returned
	}
}
