package action

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// maxNesting is the stated limit on the depth of a user's JSON.
const maxNesting = 100

// value is valid JSON text without white space and with the shortest string
// escapes. Data stays in this form from the caller to the result, so numbers
// keep their digits, objects keep their order, and a part is a substring.
type value string

const (
	absent      value = ""
	null        value = "null"
	trueValue   value = "true"
	falseValue  value = "false"
	emptyObject value = "{}"
)

var (
	ownJSON     = jsontext.AllowInvalidUTF8(true)
	foreignJSON = jsontext.AllowDuplicateNames(true)
)

// parseValue reads a user's JSON. Nothing and null are both absent. The error
// is safe to show, and reads on from a field's name.
func parseValue(raw []byte) (value, error) {
	if len(bytes.TrimSpace(raw)) == 0 {
		return absent, nil
	}
	var buffer [512]byte
	compact, err := jsontext.AppendFormat(buffer[:0], raw, ownJSON)
	if err != nil {
		return absent, describeSyntax(err)
	}
	v := value(compact)
	if v.tooDeep() {
		return absent, fmt.Errorf("is nested more than %d levels deep", maxNesting)
	}
	if v == null {
		return absent, nil
	}
	return v, nil
}

func describeSyntax(err error) error {
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case !ok:
		return errors.New("is not valid JSON")
	case errors.Is(err, jsontext.ErrDuplicateName):
		return fmt.Errorf("has the key %q twice", syntax.JSONPointer.LastToken())
	}
	return fmt.Errorf("is not valid JSON at byte %d: %w", syntax.ByteOffset, syntax.Err)
}

// parseForeign reads an upstream's JSON, which may be sloppier and deeper.
func parseForeign(raw []byte) (value, bool) {
	var buffer [1024]byte
	compact, err := jsontext.AppendFormat(buffer[:0], raw, ownJSON, foreignJSON)
	if err != nil {
		return absent, false
	}
	return value(compact), true
}

func (v value) tooDeep() bool {
	depth := 0
	for i := 0; i < len(v) && len(v) > 2*maxNesting; i++ {
		switch v[i] {
		case '"':
			i += v[i:].stringLen() - 1
		case '{', '[':
			if depth++; depth > maxNesting {
				return true
			}
		case '}', ']':
			depth--
		}
	}
	return false
}

func quote(text string) value {
	var buffer [128]byte
	return value(appendQuoted(buffer[:0], text))
}

func appendQuoted(out []byte, text string) []byte {
	out, _ = jsontext.AppendQuote(out, text) // It only reports that it replaced invalid UTF-8.
	return out
}

func boolean(b bool) value {
	if b {
		return trueValue
	}
	return falseValue
}

func (v value) isObject() bool { return v != absent && v[0] == '{' }
func (v value) isArray() bool  { return v != absent && v[0] == '[' }
func (v value) isString() bool { return v != absent && v[0] == '"' }
func (v value) isNumber() bool { return v != absent && (v[0] == '-' || isDigit(v[0])) }
func (v value) isBool() bool   { return v == trueValue || v == falseValue }
func (v value) isNil() bool    { return v == absent || v == null }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func (v value) orNull() value {
	if v == absent {
		return null
	}
	return v
}

// text returns a string's content, nothing for null, and else the JSON itself.
func (v value) text() string {
	switch {
	case v == null:
		return ""
	case !v.isString():
		return string(v)
	case strings.IndexByte(string(v), '\\') < 0:
		return string(v[1 : len(v)-1])
	}
	text, _ := jsontext.AppendUnquote(make([]byte, 0, len(v)), v) // A value is valid.
	return string(text)
}

// stringLen is the length of the string literal with which v starts.
func (v value) stringLen() int {
	for i := 1; ; i++ {
		switch v[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
}

// first returns the value with which v starts, without what follows it.
func (v value) first() value {
	depth := 0
	for i := 0; i < len(v); i++ {
		switch v[i] {
		case '"':
			i += v[i:].stringLen() - 1
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth < 0 {
				return v[:i]
			}
		case ',', ':':
			if depth == 0 {
				return v[:i]
			}
		}
	}
	return v
}

// members yields an object's keys and values, and nothing for another value.
func (v value) members() iter.Seq2[string, value] {
	return func(yield func(string, value) bool) {
		if !v.isObject() || v[1] == '}' {
			return
		}
		for rest := v; rest[0] != '}'; {
			key := rest[1 : 1+rest[1:].stringLen()]
			rest = rest[len(key)+2:]
			member := rest.first()
			if !yield(key.text(), member) {
				return
			}
			rest = rest[len(member):]
		}
	}
}

// items yields an array's elements, and nothing for another value.
func (v value) items() iter.Seq[value] {
	return func(yield func(value) bool) {
		if !v.isArray() || v[1] == ']' {
			return
		}
		for rest := v; rest[0] != ']'; {
			item := rest[1:].first()
			if !yield(item) {
				return
			}
			rest = rest[1+len(item):]
		}
	}
}

// children returns an array's elements or an object's values.
func (v value) children() []value {
	var children []value
	for item := range v.items() {
		children = append(children, item)
	}
	for _, member := range v.members() {
		children = append(children, member)
	}
	return children
}

// seek returns the text from the start of an object's member on. It leaves
// finding the member's end to first, so a path does not read a large value
// once for every level.
func (v value) seek(key string) value {
	if !v.isObject() || v[1] == '}' {
		return absent
	}
	for rest := v; rest[0] != '}'; rest = rest[len(rest.first()):] {
		name := rest[1 : 1+rest[1:].stringLen()]
		rest = rest[len(name)+2:]
		if name.text() == key {
			return rest
		}
	}
	return absent
}

// seekItem is seek for an array. A negative index counts from the end.
func (v value) seekItem(index int) value {
	if index < 0 {
		index += v.count()
	}
	if !v.isArray() || v[1] == ']' || index < 0 {
		return absent
	}
	for rest := v; rest[0] != ']'; rest = rest[1+len(rest[1:].first()):] {
		if index == 0 {
			return rest[1:]
		}
		index--
	}
	return absent
}

func (v value) member(key string) value { return v.seek(key).first() }

func (v value) count() (n int) {
	for range v.items() {
		n++
	}
	return n
}

// decode returns the value as Go data, with each number made by number.
func (v value) decode(number func(value) any) any {
	switch {
	case v.isObject():
		fields := map[string]any{}
		for key, member := range v.members() {
			fields[key] = member.decode(number)
		}
		return fields
	case v.isArray():
		items := []any{}
		for item := range v.items() {
			items = append(items, item.decode(number))
		}
		return items
	case v.isString():
		return v.text()
	case v.isNumber():
		return number(v)
	case v.isBool():
		return v == trueValue
	}
	return nil
}

func exactNumber(v value) any { return json.Number(v) }

// separate appends the comma that an open object or array needs before its
// next entry.
func separate(out []byte) []byte {
	if last := out[len(out)-1]; last != '{' && last != '[' {
		return append(out, ',')
	}
	return out
}

// appendKey starts the next member of an open object.
func appendKey(out []byte, key string) []byte {
	return append(appendQuoted(separate(out), key), ':')
}

func arrayOf(items []value) value {
	out := []byte{'['}
	for _, item := range items {
		out = append(separate(out), item...)
	}
	return value(append(out, ']'))
}
