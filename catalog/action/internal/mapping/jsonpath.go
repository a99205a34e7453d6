package mapping

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ohler55/ojg/jp"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
)

// maxDescents bounds the ".." of one path: each multiplies its matches.
const maxDescents = 2

// xmlText is the field for the text of an XML element that has other fields.
const xmlText = "#text"

// jsonPath is a compiled JSONPath. It is applied one selector at a time, so
// that its work can be counted and its matches stay the reply's own text.
type jsonPath struct {
	// A path starts at $, unless it is relative to @ or in $reply.
	relative, inReply bool
	// steps lead to one value. The selectors, if any, go on from there, and
	// make the result an array.
	steps     []Step
	selectors []selector
	// afterName says that the path so far ends in a field's name.
	afterName bool
}

// selector appends what it matches in one value.
type selector interface {
	appendMatches(matches []jsonvalue.Value, s *Scope, in jsonvalue.Value) []jsonvalue.Value
}

func (p *parser) path() Expression {
	path := &jsonPath{relative: p.rest[0] == '@'}
	p.rest, p.sawPath = p.rest[1:], true
	if !path.relative && (strings.HasPrefix(p.rest, "reply.") || strings.HasPrefix(p.rest, "reply[")) {
		p.rest, path.inReply = p.rest[len("reply"):], true
	}
	for descents := 0; p.rest != "" && (p.rest[0] == '.' || p.rest[0] == '['); {
		if strings.HasPrefix(p.rest, "..") {
			if descents++; descents > maxDescents {
				p.fail(fmt.Errorf("has more than %d descents (..) in one path", maxDescents))
				break
			}
			path.add(descent{})
			p.rest = p.rest[1:]
		}
		p.rest = strings.TrimPrefix(p.rest, ".")
		switch name := leadingName(p.rest); {
		case name != "":
			path.add(KeyStep(name))
			p.rest = p.rest[len(name):]
		case strings.HasPrefix(p.rest, xmlText):
			path.add(KeyStep(xmlText))
			p.rest = p.rest[len(xmlText):]
		case strings.HasPrefix(p.rest, "*"):
			path.add(fragment{expr: jp.W()})
			p.rest = p.rest[1:]
		case strings.HasPrefix(p.rest, "["):
			path.add(p.bracket())
		default:
			p.expected("a field's name")
		}
	}
	if path.inReply {
		p.checkInReply(path.steps)
	}
	return path
}

// checkInReply also puts the name of a header or a link in lower case.
func (p *parser) checkInReply(steps []Step) {
	if len(steps) == 0 || !slices.Contains([]string{"status", "headers", "links"}, steps[0].Key) {
		p.fail(errors.New("can read only status, headers and links of $reply"))
	} else if len(steps) > 1 {
		steps[1].Key = strings.ToLower(steps[1].Key)
	}
}

func (path *jsonPath) add(next selector) {
	ofElements := path.afterName && !path.inReply
	path.afterName = false
	switch typed := next.(type) {
	case Step:
		typed.ofElements, path.afterName = ofElements, typed.HasKey && !typed.hasInt
		next = typed
	case filter:
		typed.ofElements = ofElements
		next = typed
	case fragment:
		typed.ofElements = typed.ofElements && ofElements
		next = typed
	}
	if single, ok := next.(Step); ok && len(path.selectors) == 0 {
		path.steps = append(path.steps, single)
		return
	}
	path.selectors = append(path.selectors, next)
}

func (p *parser) bracket() selector {
	length := bracketLen(p.rest)
	if length < 0 {
		p.fail(errors.New("has a [ that is never closed"))
		return nil
	}
	text := p.rest[:length]
	p.rest = p.rest[length:]
	if test, ok := strings.CutPrefix(strings.TrimSpace(text[1:length-1]), "?"); ok {
		return p.filter(test)
	}
	parsed, err := jp.ParseString("$" + text)
	if err == nil && len(parsed) == 2 {
		switch f := parsed[1].(type) {
		case jp.Child:
			return KeyStep(string(f))
		case jp.Nth:
			return IndexStep(int(f))
		case jp.Union:
			return fragment{expr: parsed, fanOut: len(f)}
		case jp.Wildcard, jp.Slice:
			return fragment{expr: parsed, ofElements: true}
		}
	}
	p.fail(fmt.Errorf("has %s, which is no index, quoted name, slice, wildcard or filter", fault.Clip(text, 40)))
	return nil
}

// bracketLen is the length of the [...] with which text starts, or -1.
func bracketLen(text string) int {
	depth := 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\'', '"':
			i += max(quotedLen(text[i:])-1, 0)
		case '[':
			depth++
		case ']':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return -1
}

func (path *jsonPath) Evaluate(s *Scope) jsonvalue.Value {
	start := s.root
	if path.relative {
		start = s.current
	} else if path.inReply {
		start = s.replyEnvelope()
	}
	if len(path.selectors) == 0 {
		value := s.Follow(start, path.steps)
		s.reached = s.reached || (value != jsonvalue.Absent && !path.relative)
		return value
	}
	matches := []jsonvalue.Value{s.followToList(start, path.steps)}
	reached := matches[0] != jsonvalue.Absent && !path.relative
	for i, next := range path.selectors {
		if path.countsAt(i, matches) {
			s.reached = s.reached || reached
			return jsonvalue.Value(strconv.Itoa(len(matches)))
		}
		found := make([]jsonvalue.Value, 0, len(matches))
		for _, match := range matches {
			if match != jsonvalue.Absent && s.Spend(VisitCost) {
				found = next.appendMatches(found, s, match)
			}
		}
		if len(matches) > 0 && len(found) == 0 && misreads(next, matches) {
			reached = false
		}
		matches = found
	}
	s.reached = s.reached || reached
	size := 0
	for _, match := range matches {
		size += len(match)
	}
	if !s.Spend(size) || !s.Fits(size) {
		return jsonvalue.Absent
	}
	return jsonvalue.ArrayOf(matches)
}

// misreads reports whether a selector that found nothing in the values expected
// another shape: fields that they lack, or a list to slice.
func misreads(next selector, values []jsonvalue.Value) bool {
	switch typed := next.(type) {
	case Step:
		return true
	case fragment:
		_, isSlice := typed.expr[len(typed.expr)-1].(jp.Slice)
		return typed.fanOut > 0 || isSlice && !slices.ContainsFunc(values, jsonvalue.Value.IsArray)
	}
	return false
}

// countsAt reports whether selector i is a final .length right after a filter,
// which counts the matches unless they have a field of that name.
func (path *jsonPath) countsAt(i int, matches []jsonvalue.Value) bool {
	if i == 0 || i != len(path.selectors)-1 {
		return false
	}
	last, _ := path.selectors[i].(Step)
	if _, filtered := path.selectors[i-1].(filter); !filtered || last.Key != "length" {
		return false
	}
	for _, match := range matches {
		if match.Seek("length") != jsonvalue.Absent {
			return false
		}
	}
	return true
}
