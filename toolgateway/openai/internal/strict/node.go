package strict

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// node is a schema that strict mode accepts. Properties keep their order,
// since a model writes them in it.
type node struct {
	Types       []string
	Description string
	// Plain holds keywords and Enum values, both as raw JSON.
	Plain      [][2]string
	Enum       []string
	Ref        string
	AnyOf      []*node
	Items      *node
	Properties []named
	Defs       []named
}

type named struct {
	name string
	node *node
}

func (n *node) isNullable() bool {
	return slices.Contains(n.Types, "null") && (n.Enum == nil || slices.Contains(n.Enum, "null"))
}

func (n *node) orNull() *node {
	null := &node{Types: []string{"null"}}
	switch {
	case n.Ref != "":
		return &node{AnyOf: []*node{n, null}}
	case n.isNullable(), slices.ContainsFunc(n.AnyOf, (*node).isNullable):
	case n.AnyOf != nil:
		n.AnyOf = append(n.AnyOf, null)
	default:
		if !slices.Contains(n.Types, "null") {
			n.Types = append(n.Types, "null")
		}
		if n.Enum != nil && !slices.Contains(n.Enum, "null") {
			n.Enum = append(n.Enum, "null")
		}
	}
	return n
}

func (n *node) appendTo(out []byte) []byte {
	out = append(out, '{')
	if len(n.Types) == 1 {
		out = gjson.AppendJSONString(appendKey(out, "type"), n.Types[0])
	} else if n.Types != nil {
		out = appendList(appendKey(out, "type"), n.Types, gjson.AppendJSONString)
	}
	for _, text := range [][2]string{{"description", n.Description}, {"$ref", n.Ref}} {
		if text[1] != "" {
			out = gjson.AppendJSONString(appendKey(out, text[0]), text[1])
		}
	}
	for _, keyword := range n.Plain {
		out = append(appendKey(out, keyword[0]), keyword[1]...)
	}
	if n.Enum != nil {
		out = append(appendKey(out, "enum"), "["+strings.Join(n.Enum, ",")+"]"...)
	}
	if n.AnyOf != nil {
		out = appendList(appendKey(out, "anyOf"), n.AnyOf, func(out []byte, branch *node) []byte { return branch.appendTo(out) })
	}
	if n.Items != nil {
		out = n.Items.appendTo(appendKey(out, "items"))
	}
	if slices.Contains(n.Types, "object") {
		out = appendSchemas(appendKey(out, "properties"), n.Properties)
		out = appendList(appendKey(out, "required"), n.Properties, func(out []byte, p named) []byte { return gjson.AppendJSONString(out, p.name) })
		out = append(out, `,"additionalProperties":false`...)
	}
	if n.Defs != nil {
		out = appendSchemas(appendKey(out, "$defs"), n.Defs)
	}
	return append(out, '}')
}

func appendKey(out []byte, key string) []byte {
	if out[len(out)-1] != '{' {
		out = append(out, ',')
	}
	return append(gjson.AppendJSONString(out, key), ':')
}

func appendSchemas(out []byte, schemas []named) []byte {
	out = append(out, '{')
	for _, schema := range schemas {
		out = schema.node.appendTo(appendKey(out, schema.name))
	}
	return append(out, '}')
}

func appendList[T any](out []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	out = append(out, '[')
	for i, item := range items {
		if i > 0 {
			out = append(out, ',')
		}
		out = appendItem(out, item)
	}
	return append(out, ']')
}
