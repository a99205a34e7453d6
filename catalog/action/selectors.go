package action

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/ohler55/ojg/jp"
)

func (next step) appendMatches(matches []value, s *scope, in value) []value {
	if v := s.follow(in, []step{next}); v != absent {
		return append(matches, v)
	}
	return matches
}

// children is value.children, counted as work.
func (s *scope) children(v value) []value {
	if !v.isObject() && !v.isArray() || !s.spend(len(v)) {
		return nil
	}
	children := v.children()
	s.spend(visitCost * len(children))
	return children
}

// descent matches a value and every object and array in it, in their order.
type descent struct{}

func (d descent) appendMatches(matches []value, s *scope, in value) []value {
	if !in.isObject() && !in.isArray() {
		return matches
	}
	matches = append(matches, in)
	for _, child := range s.children(in) {
		matches = d.appendMatches(matches, s, child)
	}
	return matches
}

// fragment is a wildcard, a slice or a union, which ojg applies to one level.
type fragment struct {
	expr   jp.Expr
	fanOut int // The entries of a union.
}

func (f fragment) appendMatches(matches []value, s *scope, in value) []value {
	_, wildcard := f.expr[len(f.expr)-1].(jp.Wildcard)
	var level any
	switch {
	case !s.spend(visitCost * f.fanOut):
		return matches
	case in.isObject() && !wildcard:
		fields := map[string]any{}
		for key, member := range in.members() {
			fields[key] = member
		}
		s.spend(len(in) + visitCost*len(fields))
		level = fields
	default: // As a list, an object's values keep their order.
		var items []any
		for _, child := range s.children(in) {
			items = append(items, child)
		}
		level = items
	}
	for _, match := range f.expr.Get(level) {
		if v, ok := match.(value); ok {
			matches = append(matches, v)
		}
	}
	return matches
}

// filter matches the children that pass a test.
type filter struct{ test expression }

func (f filter) appendMatches(matches []value, s *scope, in value) []value {
	outer := s.current
	for _, child := range s.children(in) {
		if s.current = child; !s.exhausted() && f.test.evaluate(s).truthy() {
			matches = append(matches, child)
		}
	}
	s.current = outer
	return matches
}

// filter compiles comparisons as expressions, because ojg rounds numbers to 64
// bits. It leaves the rest (in, =~, match, arithmetic and so on) to ojg.
func (p *parser) filter(test string) selector {
	inner := parser{rest: test, dialect: inFilter, depth: p.depth}
	parsed, err := inner.parse()
	if err == nil {
		return filter{inner.asTest(parsed)}
	}
	script, scriptErr := jp.NewFilter("[?" + test + "]")
	if scriptErr != nil {
		p.fail(fmt.Errorf("has a filter that %w", err))
		return nil
	}
	if err := checkScript(test); err != nil {
		p.fail(err)
		return nil
	}
	return filter{scriptTest{script: script, weight: len(test)}}
}

// checkScript refuses what would make ojg's work on one value unbounded: it
// tries every combination of the values that a filter's paths match.
func checkScript(test string) error {
	negated, err := jp.NewFilter("[?!(" + test + ")]") // Inspect needs an operator at the top.
	if err != nil || pluralSelectors(negated.Inspect()) > 1 {
		return errors.New("has a filter that goes beyond comparisons, so its paths must start with @ and may hold one wildcard or slice in all")
	}
	return nil
}

// pluralSelectors counts wildcards and slices, and anything worse twice.
func pluralSelectors(operand any) (count int) {
	switch operand := operand.(type) {
	case *jp.Form:
		return pluralSelectors(operand.Left) + pluralSelectors(operand.Right)
	case jp.Expr:
		for _, f := range operand {
			switch f.(type) {
			case jp.Wildcard, jp.Slice:
				count++
			case jp.Root, jp.Descent, jp.Union, *jp.Filter:
				count += 2
			}
		}
	}
	return count
}

// scriptTest is a filter's test that ojg evaluates.
type scriptTest struct {
	script *jp.Filter
	weight int
}

func (t scriptTest) evaluate(s *scope) (passed value) {
	const patternCost = 64 // ojg compiles a pattern again for every value.
	if !s.spend(t.weight*patternCost+len(s.current)*(16+t.weight/8)) || s.current.tooDeep() {
		return falseValue
	}
	defer func() {
		if recover() != nil { // ojg panics on operands that it cannot compare.
			passed = falseValue
		}
	}()
	return boolean(t.script.Match(s.current.decode(nativeNumber)))
}

func nativeNumber(v value) any {
	if !strings.ContainsAny(string(v), ".eE") {
		if integer, err := strconv.ParseInt(string(v), 10, 64); err == nil {
			return integer
		}
	}
	float, _ := strconv.ParseFloat(string(v), 64) // Out of range, it is infinite.
	return float
}
