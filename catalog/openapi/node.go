package openapi

import (
	"encoding/json"
	"iter"
	"strings"

	"github.com/tidwall/gjson"
)

// node is a value of the document. It keeps the order of keys and the digits
// of numbers, and is taken apart only when it is read, so a fault or a bulk in
// a part that no operation needs costs nothing. A nil node is a missing value.
type node struct {
	value gjson.Result
	// entries has the members of an object, or the items of an array.
	entries []entry
	byKey   map[string]*node
	opened  bool
}

type entry struct {
	key string
	*node
}

func parseNode(text string) *node { return &node{value: gjson.Parse(text)} }

func (n *node) isObject() bool { return n != nil && n.value.IsObject() }
func (n *node) isArray() bool  { return n != nil && n.value.IsArray() }
func (n *node) isString() bool { return n != nil && n.value.Type == gjson.String }
func (n *node) isNumber() bool { return n != nil && n.value.Type == gjson.Number }
func (n *node) isBool() bool   { return n != nil && n.value.IsBool() }
func (n *node) isNull() bool   { return n == nil || n.value.Type == gjson.Null }
func (n *node) isTrue() bool   { return strings.EqualFold(n.text(), "true") }

// raw returns the value's JSON.
func (n *node) raw() string {
	if n == nil {
		return ""
	}
	return n.value.Raw
}

// text returns a scalar as it is written, and nothing for another value.
func (n *node) text() string {
	switch {
	case n.isString():
		return n.value.Str
	case n.isNumber() || n.isBool():
		return n.value.Raw
	}
	return ""
}

// open keeps the first of two members with one key.
func (n *node) open() []entry {
	if !n.isObject() && !n.isArray() {
		return nil
	}
	if n.opened {
		return n.entries
	}
	if n.opened = true; n.isObject() {
		n.byKey = map[string]*node{}
	}
	for key, value := range n.value.ForEach {
		if child := (&node{value: value}); n.byKey[key.Str] == nil {
			if n.entries = append(n.entries, entry{key.Str, child}); n.byKey != nil {
				n.byKey[key.Str] = child
			}
		}
	}
	return n.entries
}

// get returns an object's member.
func (n *node) get(key string) *node {
	if n.open() == nil {
		return nil
	}
	return n.byKey[key]
}

func (n *node) members() iter.Seq2[string, *node] {
	return func(yield func(string, *node) bool) {
		if !n.isObject() {
			return
		}
		for _, member := range n.open() {
			if !yield(member.key, member.node) {
				return
			}
		}
	}
}

// list returns an array's items. A lone value counts as a list of one.
func (n *node) list() (items []*node) {
	if !n.isArray() && !n.isNull() {
		return []*node{n}
	}
	for _, item := range n.open() {
		items = append(items, item.node)
	}
	return items
}

func (n *node) texts() (texts []string) {
	for _, item := range n.list() {
		if text := item.text(); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

// decode reads the named members into one of kin-openapi's types. Scalars are
// read as the specification types them, whatever their quotes: documents often
// have `default: 443` or `required: "true"`.
func (n *node) decode(into json.Unmarshaler, keys ...string) error {
	fields := map[string]any{}
	for _, key := range keys {
		if member := n.get(key); !member.isNull() {
			fields[key] = member.typed(key)
		}
	}
	text, err := json.Marshal(fields)
	if err != nil {
		return err
	}
	return into.UnmarshalJSON(text)
}

func (n *node) typed(key string) any {
	switch {
	case key == "required" || key == "explode" || key == "deprecated":
		return n.isTrue()
	case key == "tags" || key == "enum":
		return n.texts()
	case n.isObject():
		fields := map[string]any{}
		for name, member := range n.members() {
			if key == "scopes" {
				fields[name] = ""
			} else if !member.isNull() {
				fields[name] = member.typed(name)
			}
		}
		return fields
	case key == "scopes" || key == "variables":
		return nil
	}
	return n.text()
}
