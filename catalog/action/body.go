package action

import (
	"encoding/json"
	"slices"
	"strconv"
)

const (
	jsonType      = "application/json"
	formType      = "application/x-www-form-urlencoded"
	multipartType = "multipart/form-data"
)

// jsonTemplate compiles a body or a flow's output, or returns nil for none.
func (c *compiler) jsonTemplate(path string, raw json.RawMessage) expression {
	v := c.json(path, raw)
	if v.isString() {
		// An object that was saved as a string can only mean that object.
		if inner, err := parseValue([]byte(v.text())); err == nil && (inner == absent || inner.isObject() || inner.isArray()) {
			v = inner
		}
	}
	if v == absent {
		return nil
	}
	return c.structure(path, v, c.jsonText)
}

func (c *compiler) jsonText(path, text string) expression {
	t := c.template(path, text)
	switch {
	case t.isLiteral():
		return quote(text)
	case t.alone() != nil:
		return t.alone()
	}
	return t
}

// unusedArguments is the object of the arguments that are not named in it.
type unusedArguments []string

func (used unusedArguments) evaluate(s *scope) value {
	if len(used) == 0 {
		return s.arguments
	}
	return objectWith(s.arguments, func(name string) bool { return !slices.Contains(used, name) })
}

func objectWith(v value, keep func(key string) bool) value {
	out := append(make([]byte, 0, len(v)), '{')
	for key, member := range v.members() {
		if keep(key) {
			out = append(appendKey(out, key), member...)
		}
	}
	return value(append(out, '}'))
}

// appendFormField repeats the key for an array's plain items, and names what
// is nested with brackets, as in items[0][price].
func appendFormField(form []byte, s *scope, key string, v value) []byte {
	switch {
	case v == null || !s.spend(len(key)+len(v)) || !s.fits(len(form)):
	case v.isObject():
		for name, member := range v.members() {
			form = appendFormField(form, s, key+"["+name+"]", member)
		}
	case v.isArray():
		for i, item := range v.children() {
			name := key
			if item.isObject() || item.isArray() {
				name += "[" + strconv.Itoa(i) + "]"
			}
			form = appendFormField(form, s, name, item)
		}
	default:
		form = inForm.append(append(inForm.append(nextPair(form), key), '='), v.text())
	}
	return form
}
