package action

func (v value) evaluate(*scope) value { return v }

type comparison struct {
	left, right expression
	comparator  string
}

func (c comparison) evaluate(s *scope) value {
	left, right := c.left.evaluate(s), c.right.evaluate(s)
	if c.comparator == "==" || c.comparator == "!=" {
		return boolean(s.equal(left, right) == (c.comparator == "=="))
	}
	if !s.spend(visitCost + len(left) + len(right)) {
		return falseValue
	}
	sign, ordered := order(left, right)
	switch {
	case !ordered:
		return falseValue
	case sign == 0:
		return boolean(c.comparator == "<=" || c.comparator == ">=")
	}
	return boolean((sign < 0) == (c.comparator[0] == '<'))
}

// logical is || when a true left side decides it, and && when a false one does.
type logical struct {
	left, right expression
	decisive    bool
}

func (l logical) evaluate(s *scope) value {
	if l.left.evaluate(s).truthy() == l.decisive {
		return boolean(l.decisive)
	}
	return boolean(l.right.evaluate(s).truthy())
}

type negation struct{ operand expression }

func (n negation) evaluate(s *scope) value { return boolean(!n.operand.evaluate(s).truthy()) }

type existence struct{ path *jsonPath }

func (e existence) evaluate(s *scope) value {
	v := e.path.evaluate(s)
	return boolean(v != absent && (len(e.path.selectors) == 0 || v != "[]"))
}

// nullable makes an absent value null.
type nullable struct{ expression }

func (n nullable) evaluate(s *scope) value { return n.expression.evaluate(s).orNull() }

// composite builds an object or an array, and leaves out what is absent.
type composite struct {
	open, close byte
	entries     []entry
}

type entry struct {
	prefix string // In an object, the quoted key and a colon.
	value  expression
}

func (c *composite) evaluate(s *scope) value {
	var buffer [512]byte
	out := append(buffer[:0], c.open)
	for _, e := range c.entries {
		v := e.value.evaluate(s)
		if !s.spend(len(v)) || !s.fits(len(out)+len(v)) {
			return absent
		}
		if v != absent {
			out = append(append(separate(out), e.prefix...), v...)
		}
	}
	return value(append(out, c.close))
}
