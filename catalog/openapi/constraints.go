package openapi

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// maxEnumBytes leaves a longer list of values to the upstream to check.
const maxEnumBytes = 16 << 10

// constraints returns the keywords that hold no schemas. Below the arguments,
// where a shape may recur without end, they are worked out once.
func (s *shape) constraints(at place) object {
	if at.depth == 1 {
		return s.writeConstraints(at)
	}
	if s.written == nil {
		s.written = map[bool]object{}
	}
	if _, known := s.written[at.inJSON]; !known {
		s.written[at.inJSON] = slices.Clip(s.writeConstraints(at))
	}
	return slices.Clone(s.written[at.inJSON])
}

// writeConstraints leaves out a keyword that is malformed, which only leaves
// its check to the upstream.
func (s *shape) writeConstraints(at place) (out object) {
	types, enum := s.types, s.allowedValues()
	if kind := s.kind(); kind != "" && len(s.choices) == 0 {
		types = []string{kind}
	}
	switch {
	case slices.Equal(enum, []string{"null"}):
		types, enum = []string{"null"}, nil
	case s.nullable && at.inJSON && len(types) > 0:
		types = append(slices.Clone(types), "null")
	}
	if len(types) == 1 {
		out.addText("type", types[0])
	} else if len(types) > 1 {
		out.add("type", array(quoteAll(types)))
	}
	if len(enum) > 0 && s.nullable && at.inJSON && !slices.Contains(enum, "null") {
		enum = append(enum, "null")
	}
	if len(enum) > 0 {
		out.add("enum", array(enum))
	}
	out.addText("format", shorten(s.keywords["format"].text(), 40))
	if pattern := s.keywords["pattern"].text(); pattern != "" && isPortable(pattern) {
		out.addText("pattern", pattern)
	}
	s.addBounds(&out)
	s.addExclusions(&out, at)
	if at.fallback != nil {
		out.add("default", s.asDeclared(at.fallback))
	} else if example := s.asDeclared(s.example()); at.depth == 1 && len(enum) == 0 && len(example) > 2 && len(example) <= 100 {
		out.add("examples", "["+example+"]")
	}
	return out
}

// isPortable reports whether a pattern compiles, and is not written as /text/.
func isPortable(pattern string) bool {
	if len(pattern) > 1000 || strings.HasPrefix(pattern, "/^") || strings.HasPrefix(pattern, "/") && strings.HasSuffix(pattern, "/") {
		return false
	}
	_, err := regexp.Compile(pattern)
	return err == nil
}

func (s *shape) addBounds(out *object) {
	for _, key := range numberKeywords {
		bound := s.keywords[key]
		if bound.isString() {
			bound = parseNode(compact(bound.text()))
		}
		if !bound.isNumber() || math.IsInf(bound.value.Num, 0) || key == "multipleOf" && bound.value.Num <= 0 {
			continue
		}
		name := key
		if exclusive := "exclusiveM" + key[1:]; s.keywords[exclusive].isTrue() {
			name = exclusive
		}
		out.add(name, bound.raw())
	}
	for _, key := range countKeywords {
		if s.keywords[key] == nil {
			continue
		}
		if count, err := strconv.Atoi(s.keywords[key].text()); err == nil && count >= 0 && count < math.MaxInt32 {
			out.add(key, strconv.Itoa(count))
		}
	}
	if s.keywords["uniqueItems"].isTrue() {
		out.add("uniqueItems", "true")
	}
}

// addExclusions keeps the rules for which properties cannot go together. Null
// passes every required list, so they would refuse it.
func (s *shape) addExclusions(out *object, at place) {
	if s.nullable && at.inJSON {
		return
	}
	required := func(schema *node) string {
		return `{"required":` + array(quoteAll(schema.get("required").texts())) + "}"
	}
	if not := s.keywords["not"]; !saysMore(not) && s.kind() == "object" {
		out.add("not", required(not))
	}
	var branches []string
	for _, branch := range s.exclusive {
		branches = append(branches, required(branch))
	}
	if len(branches) > 0 {
		out.add("oneOf", array(branches))
	}
}

// allowedValues returns the enum's values that have the declared type.
func (s *shape) allowedValues() (values []string) {
	seen, size := map[string]bool{"": true}, 0
	for _, given := range s.enum {
		if size += len(given.raw()); size > maxEnumBytes {
			return nil
		}
		if value := s.asDeclared(given); !seen[value] {
			seen[value], values = true, append(values, value)
		}
	}
	return values
}

// asDeclared returns a value as JSON of the shape's type, or nothing. It mends
// quotes that are missing or too many, as in a string whose enum is [1, 2].
func (s *shape) asDeclared(value *node) string {
	if value == nil || len(value.raw()) > maxEnumBytes {
		return ""
	}
	if len(s.types) == 0 || value.isNull() || s.admits(value) {
		return compact(value.raw())
	}
	if s.is("string") && value.text() != "" {
		return quote(value.text())
	}
	if unquoted := compact(value.text()); unquoted != "" && s.admits(parseNode(unquoted)) {
		return unquoted
	}
	return ""
}

func (s *shape) admits(value *node) bool {
	return value.isString() && s.is("string") || value.isBool() && s.is("boolean") ||
		value.isArray() && s.is("array") || value.isObject() && s.is("object") ||
		value.isNumber() && (s.is("number") || s.is("integer") && value.value.Num == math.Trunc(value.value.Num))
}

func (s *shape) example() *node {
	if examples := s.keywords["examples"]; s.keywords["example"] == nil && examples.isArray() && len(examples.open()) > 0 {
		return examples.open()[0].node
	}
	return s.keywords["example"]
}
