package action

import (
	"errors"
	"fmt"
	"strings"
)

const (
	maxExpressionLength = 4096
	maxExpressionDepth  = 32
)

// dialect says which operands an expression may have.
type dialect uint8

const (
	inMapping   dialect = iota // Paths from $.
	inFilter                   // Paths from $ and @.
	inCondition                // Placeholders.
)

// comparators are in the order of matching: no entry starts with an earlier one.
var comparators = []string{"===", "!==", "==", "!=", "<=", ">=", "<", ">"}

// parser reads the grammar
//
//	any        = all { "||" all }
//	all        = comparison { "&&" comparison }
//	comparison = operand [ comparator operand ]
//	operand    = "!" operand | "(" any ")" | path | placeholder | literal
//
// It stops at its first error.
type parser struct {
	rest    string
	dialect dialect
	depth   int
	// bind is called for each placeholder of a condition.
	bind    func(*placeholder)
	sawPath bool
	err     error
}

func (p *parser) parse() (expression, error) {
	if len(p.rest) > maxExpressionLength {
		return nil, fmt.Errorf("is longer than %d bytes", maxExpressionLength)
	}
	parsed := p.any()
	if p.skipSpace(); p.rest != "" {
		p.expected("==, !=, <, <=, >, >=, && or ||")
	}
	return parsed, p.err
}

func (p *parser) fail(err error) {
	if p.err == nil {
		p.err = err
	}
	p.rest = ""
}

func (p *parser) expected(what string) {
	if p.rest == "" {
		p.fail(fmt.Errorf("needs %s at its end", what))
		return
	}
	p.fail(fmt.Errorf("needs %s at %q", what, clip(p.rest, 24)))
}

func (p *parser) skipSpace() { p.rest = strings.TrimLeft(p.rest, " \t\r\n") }

func (p *parser) take(token string) (found bool) {
	p.skipSpace()
	p.rest, found = strings.CutPrefix(p.rest, token)
	return found
}

func (p *parser) any() expression {
	left := p.all()
	for p.take("||") {
		left = logical{left: p.asTest(left), right: p.asTest(p.all()), decisive: true}
	}
	return left
}

func (p *parser) all() expression {
	left := p.comparison()
	for p.take("&&") {
		left = logical{left: p.asTest(left), right: p.asTest(p.comparison()), decisive: false}
	}
	return left
}

// asTest gives a bare path in a filter JSONPath's meaning: that it matches.
func (p *parser) asTest(e expression) expression {
	if path, ok := e.(*jsonPath); ok && p.dialect == inFilter {
		return existence{path}
	}
	return e
}

func (p *parser) comparison() expression {
	left := p.operand()
	for _, comparator := range comparators {
		if p.take(comparator) {
			return comparison{left: left, right: p.operand(), comparator: clip(comparator, 2)}
		}
	}
	return left
}

func (p *parser) operand() expression {
	p.depth++
	defer func() { p.depth-- }()
	switch p.skipSpace(); {
	case p.depth > maxExpressionDepth:
		p.fail(fmt.Errorf("is nested more than %d levels deep", maxExpressionDepth))
	case p.rest == "":
		p.expected("a value")
	case p.take("!"):
		return negation{p.asTest(p.operand())}
	case p.take("("):
		inner := p.any()
		if !p.take(")") {
			p.expected("a closing bracket")
		}
		return inner
	case p.rest[0] == '$' && p.dialect != inCondition, p.rest[0] == '@' && p.dialect == inFilter:
		return p.path()
	case p.rest[0] == '\'' || p.rest[0] == '"':
		return p.quoted()
	case strings.HasPrefix(p.rest, "{{") && p.dialect == inCondition:
		return p.placeholder()
	default:
		return p.word()
	}
	return null
}

func (p *parser) placeholder() expression {
	hole, length := readPlaceholder(p.rest)
	if hole == nil {
		p.expected("a placeholder such as {{step1.found}}")
		return null
	}
	p.rest = p.rest[length:]
	p.bind(hole)
	return hole
}

// word reads a number, true, false or null.
func (p *parser) word() expression {
	end := strings.IndexAny(p.rest+" ", " \t\r\n=!<>&|()")
	v, ok := parseForeign([]byte(p.rest[:end]))
	if !ok || v.isObject() || v.isArray() {
		reference := "a path"
		if p.dialect == inCondition {
			reference = "a {{placeholder}}"
		}
		p.expected(reference + ", a number, text in quotes, true, false or null")
		return null
	}
	p.rest = p.rest[end:]
	return v
}

// quoted reads text in either kind of quotes. In a condition it is a template.
func (p *parser) quoted() expression {
	length := quotedLen(p.rest)
	if length < 0 {
		p.fail(errors.New("has a quote that is never closed"))
		return null
	}
	v, ok := parseForeign([]byte(`"` + requote.Replace(p.rest[1:length-1]) + `"`))
	if !ok {
		p.expected("text with JSON's escapes")
		return null
	}
	p.rest = p.rest[length:]
	if p.dialect != inCondition {
		return v
	}
	t, err := parseTemplate(v.text())
	if err != nil {
		p.fail(err)
	}
	for _, piece := range t {
		if piece.hole != nil {
			p.bind(piece.hole)
		}
	}
	return t
}

// requote turns the inside of either kind of quotes into that of a JSON string.
var requote = strings.NewReplacer(`\\`, `\\`, `\'`, `'`, `\"`, `\"`, `"`, `\"`)

// quotedLen is the length of the quoted text with which text starts, or -1.
func quotedLen(text string) int {
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case text[0]:
			return i + 1
		}
	}
	return -1
}
