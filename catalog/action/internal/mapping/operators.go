package mapping

import "github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"

// Constant is an expression that is the same in every scope.
type Constant jsonvalue.Value

// Evaluate returns the constant.
func (c Constant) Evaluate(*Scope) jsonvalue.Value { return jsonvalue.Value(c) }

type comparison struct {
	left, right Expression
	comparator  string
}

func (c comparison) Evaluate(s *Scope) jsonvalue.Value {
	s.noteTest()
	left, right := c.left.Evaluate(s), c.right.Evaluate(s)
	if c.comparator == "==" || c.comparator == "!=" {
		return jsonvalue.Bool(s.equal(left, right) == (c.comparator == "=="))
	}
	if !s.Spend(VisitCost + len(left) + len(right)) {
		return jsonvalue.False
	}
	sign, ordered := order(left, right)
	switch {
	case !ordered:
		return jsonvalue.False
	case sign == 0:
		return jsonvalue.Bool(c.comparator == "<=" || c.comparator == ">=")
	}
	return jsonvalue.Bool((sign < 0) == (c.comparator[0] == '<'))
}

// logical is || when a true left side decides it, and && when a false one does.
type logical struct {
	left, right Expression
	decisive    bool
}

func (l logical) Evaluate(s *Scope) jsonvalue.Value {
	s.noteTest()
	if l.left.Evaluate(s).Truthy() == l.decisive {
		return jsonvalue.Bool(l.decisive)
	}
	return jsonvalue.Bool(l.right.Evaluate(s).Truthy())
}

type negation struct{ operand Expression }

func (n negation) Evaluate(s *Scope) jsonvalue.Value {
	s.noteTest()
	return jsonvalue.Bool(!n.operand.Evaluate(s).Truthy())
}

type existence struct{ path *jsonPath }

func (e existence) Evaluate(s *Scope) jsonvalue.Value {
	v := e.path.Evaluate(s)
	return jsonvalue.Bool(v != jsonvalue.Absent && (len(e.path.selectors) == 0 || v != "[]"))
}

// nullable makes an absent value null.
type nullable struct{ Expression }

func (n nullable) Evaluate(s *Scope) jsonvalue.Value { return n.Expression.Evaluate(s).OrNull() }
