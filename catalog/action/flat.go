package action

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// maxFlatFields lets one word hold a set of fields.
const maxFlatFields = 64

// annotations are the keywords that never make a value invalid.
var annotations = []string{"title", "description", "format", "example", "examples", "deprecated", "$comment"}

// flatSchema is a short cut past the validator for the usual call: valid,
// scalar arguments. It only ever accepts. Whatever it is unsure of, and so
// every error, is left to the validator.
type flatSchema struct {
	fields []flatField // Sorted by name.
	// dropsUndeclared is false if additionalProperties has a say.
	dropsUndeclared bool
}

type flatField struct {
	name     string
	required bool
	// kind is the one type, or empty if the field needs the validator.
	kind                       string
	enum                       []value
	minimum, maximum, fallback value
	minLength, maxLength       int
}

// newFlatSchema returns nil if the root is more than a list of properties.
func newFlatSchema(root value) *flatSchema {
	flat := &flatSchema{dropsUndeclared: root.member("additionalProperties") == absent}
	for key := range root.members() {
		if !slices.Contains([]string{"type", "properties", "required", "additionalProperties"}, key) && !slices.Contains(annotations, key) {
			return nil
		}
	}
	required := root.member("required").children()
	for name, property := range root.member("properties").members() {
		f := newFlatField(name, property)
		if len(flat.fields) == maxFlatFields || !f.knowsDefault(property) {
			return nil
		}
		if at := slices.Index(required, quote(name)); at >= 0 {
			f.required, required = true, slices.Delete(required, at, at+1)
		}
		flat.fields = append(flat.fields, f)
	}
	if len(required) > 0 {
		return nil
	}
	slices.SortFunc(flat.fields, func(a, b flatField) int { return cmp.Compare(a.name, b.name) })
	return flat
}

func newFlatField(name string, property value) flatField {
	f := flatField{name: name, maxLength: -1}
	for key, v := range property.members() {
		var err error
		switch key {
		case "type":
			f.kind = v.text()
		case "enum":
			f.enum = append([]value{absent}, v.children()...) // Not nil even if it lists nothing.
		case "minimum":
			f.minimum = v
		case "maximum":
			f.maximum = v
		case "minLength":
			f.minLength, err = strconv.Atoi(string(v))
		case "maxLength":
			f.maxLength, err = strconv.Atoi(string(v))
		case "default":
			f.fallback = v
		default:
			if !slices.Contains(annotations, key) {
				return flatField{name: name}
			}
		}
		if err != nil {
			return flatField{name: name}
		}
	}
	if !slices.Contains([]string{"string", "integer", "number", "boolean"}, f.kind) {
		return flatField{name: name}
	}
	return f
}

// knowsDefault reports whether the field can be left out without the validator.
func (f *flatField) knowsDefault(property value) bool {
	if f.kind == "" {
		return property.member("default").isNil() && property.member("$ref") == absent && property.member("allOf") == absent
	}
	return f.fallback.isNil() || f.accepts(f.fallback)
}

func (f *flatField) accepts(v value) bool {
	switch {
	case f.enum != nil && !slices.Contains(f.enum, v):
		return false
	case v.isString() && f.kind == "string":
		if f.minLength == 0 && f.maxLength < 0 {
			return true
		}
		length := utf8.RuneCountInString(v.text())
		return length >= f.minLength && (f.maxLength < 0 || length <= f.maxLength)
	case v.isNumber() && (f.kind == "number" || f.kind == "integer" && !strings.ContainsAny(string(v), ".eE")):
		return (f.minimum == absent || compareNumbers(v, f.minimum) >= 0) && (f.maximum == absent || compareNumbers(v, f.maximum) <= 0)
	}
	return v.isBool() && f.kind == "boolean"
}

// accept returns what the validator's path would, or false if it cannot tell.
func (s *flatSchema) accept(given value) (value, bool) {
	var buffer [512]byte
	var present uint64
	out := append(buffer[:0], '{')
	for name, v := range given.members() {
		i, declared := slices.BinarySearchFunc(s.fields, name, func(f flatField, name string) int { return cmp.Compare(f.name, name) })
		switch {
		case !declared && s.dropsUndeclared, declared && v == null && s.fields[i].kind != "":
		case declared && s.fields[i].accepts(v):
			present |= 1 << i
			out = append(appendKey(out, name), v...)
		default:
			return absent, false
		}
	}
	for i := range s.fields {
		switch f := &s.fields[i]; {
		case present&(1<<i) != 0:
		case !f.fallback.isNil():
			out = append(appendKey(out, f.name), f.fallback...)
		case f.required:
			return absent, false
		}
	}
	return value(append(out, '}')), true
}
