package openapi

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// shape is a schema with its $ref and allOf merged in. The schemas within it
// are still nodes, so a shape is finite where the schema is recursive.
type shape struct {
	// identity is shared by the shapes that only refer to, or describe, one schema.
	identity *shape
	// name is that of the component which the shape refers to.
	name        string
	description string
	// types is empty for any type, and never has "null", for which nullable stands.
	types      []string
	nullable   bool
	readOnly   bool
	deprecated bool
	enum       []*node
	// keywords has those that need no merging: the last one given holds.
	keywords map[string]*node

	properties []entry
	position   map[string]int
	required   []string
	isRequired map[string]bool
	// others is the schema of undeclared properties; open says that there may be some.
	others *node
	open   bool
	items  *node
	tuple  []*node
	// choices has each oneOf and anyOf list, but for the one in exclusive.
	choices []*node
	// exclusive is a oneOf that only says which properties must be given.
	exclusive []*node
	// written keeps the constraints, by whether null can be sent.
	written map[bool]object
}

var (
	numberKeywords = []string{"minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"}
	countKeywords  = []string{"minLength", "maxLength", "minItems", "maxItems", "minProperties", "maxProperties"}
	keptKeywords   = slices.Concat(numberKeywords, countKeywords,
		[]string{"format", "pattern", "uniqueItems", "default", "example", "examples", "contentMediaType", "contentEncoding", "not"})

	// typeNames has the names that documents give to types, rightly or not.
	typeNames = map[string]string{
		"string": "string", "text": "string", "date": "string", "datetime": "string", "uuid": "string", "file": "string",
		"integer": "integer", "int": "integer", "long": "integer", "int32": "integer", "int64": "integer",
		"number": "number", "float": "number", "double": "number", "decimal": "number",
		"boolean": "boolean", "bool": "boolean", "array": "array", "list": "array", "object": "object",
	}
	binaryFormat = parseNode(`"binary"`)
)

func (d *document) shape(schema *node) (*shape, error) { return d.shapeWithin(schema, 0) }

// shapeWithin merges each schema once. One that includes itself finds its own
// unfinished shape, which adds nothing.
func (d *document) shapeWithin(schema *node, chain int) (*shape, error) {
	if known := d.shapes[schema]; known != nil {
		return known, nil
	}
	if chain > maxChain {
		return nil, fmt.Errorf("a schema is built through more than %d references in a row", maxChain)
	}
	s := &shape{}
	s.identity, d.shapes[schema] = s, &shape{}
	if err := d.fill(s, schema, chain); err != nil {
		delete(d.shapes, schema)
		return nil, err
	}
	d.shapes[schema] = s
	return s, nil
}

func (d *document) fill(s *shape, schema *node, chain int) error {
	parts, name := schema.get("allOf").list(), ""
	if reference := schema.get("$ref"); reference.isString() {
		target, err := d.target(reference.text())
		if err != nil {
			return err
		}
		parts, name = append([]*node{target}, parts...), reference.text()[strings.LastIndexByte(reference.text(), '/')+1:]
	}
	own := ownShape(schema)
	for _, keyword := range []string{"oneOf", "anyOf"} {
		switch list := schema.get(keyword); {
		case len(list.list()) == 1:
			parts = append(parts, list.list()[0])
		case keyword == "oneOf" && len(own.properties) > 0 && list.isArray() && !slices.ContainsFunc(list.list(), saysMore):
			own.exclusive = list.list()
		case len(list.list()) > 1:
			own.choices = append(own.choices, list)
		}
	}
	var shapes []*shape
	for _, part := range parts {
		partShape, err := d.shapeWithin(part, chain+1)
		if err != nil {
			return err
		}
		shapes = append(shapes, partShape)
	}
	for _, part := range append(shapes, own) {
		if err := d.spend(stepCost * (8 + 4*len(part.properties) + len(part.required) + len(part.enum) + len(part.choices)*len(s.choices))); err != nil {
			return err
		}
		s.merge(part)
	}
	if len(shapes) == 1 && len(own.properties)+len(own.choices) == 0 {
		s.identity, s.name = shapes[0].identity, cmp.Or(name, shapes[0].name)
	}
	return nil
}

// saysMore reports whether a schema is anything but a list of required properties.
func saysMore(schema *node) bool { return len(schema.open()) != 1 || !schema.get("required").isArray() }

// ownShape reads what a schema says itself, and passes over what is malformed.
func ownShape(schema *node) *shape {
	s := &shape{
		description: schema.get("description").text(),
		nullable:    schema.get("nullable").isTrue() || schema.get("x-nullable").isTrue(),
		readOnly:    schema.get("readOnly").isTrue(),
		deprecated:  schema.get("deprecated").isTrue(),
		enum:        schema.get("enum").list(),
		keywords:    map[string]*node{},
	}
	for key, value := range schema.members() {
		if slices.Contains(keptKeywords, key) && !value.isNull() {
			s.keywords[key] = value
		}
	}
	if only := schema.get("const"); only != nil {
		s.enum = []*node{only}
	}
	for _, given := range schema.get("type").list() {
		name := strings.ToLower(given.text())
		if name == "file" {
			s.keywords["format"] = binaryFormat
		}
		if s.nullable = s.nullable || name == "null" || given.isNull(); typeNames[name] != "" && !s.is(typeNames[name]) {
			s.types = append(s.types, typeNames[name])
		}
	}
	if schema.get("format").text() == "int-or-string" || schema.get("x-kubernetes-int-or-string").isTrue() {
		s.types = []string{"integer", "string"}
	}
	if schema.get("type").text() == "null" || len(s.types) == 0 && schema.get("type").isArray() && s.nullable {
		s.enum = []*node{parseNode("null")}
	}
	if s.items, s.tuple = schema.get("items"), schema.get("prefixItems").list(); s.items.isArray() {
		s.items = combine("anyOf", s.items.list()...) // Documents mean a choice by this far more often than a tuple.
	}
	s.readProperties(schema)
	return s
}

func (s *shape) readProperties(schema *node) {
	for name, property := range schema.get("properties").members() {
		if s.properties = append(s.properties, entry{name, property}); property.get("required").isTrue() {
			s.required = append(s.required, name)
		}
	}
	if required := schema.get("required"); required.isArray() {
		s.required = append(s.required, required.texts()...)
	}
	others := cmp.Or(schema.get("additionalProperties"), schema.get("unevaluatedProperties"))
	if len(others.open()) > 0 {
		s.others = others
	}
	// These declare properties in ways that a tool's schema does not show.
	s.open = others.isObject() || others.isTrue() ||
		cmp.Or(schema.get("patternProperties"), schema.get("dependentSchemas"), schema.get("then").get("properties"), schema.get("else").get("properties")) != nil ||
		schema.get("discriminator") != nil && cmp.Or(schema.get("oneOf"), schema.get("anyOf")) == nil
}

// combine returns a schema with the given ones under allOf or anyOf.
func combine(keyword string, schemas ...*node) *node {
	if schemas = slices.Compact(slices.DeleteFunc(schemas, (*node).isNull)); len(schemas) <= 1 {
		return cmp.Or(schemas...)
	}
	list, combined := parseNode("[]"), parseNode("{}")
	for _, schema := range schemas {
		list.entries = append(list.entries, entry{node: schema})
	}
	list.opened, combined.opened = true, true
	combined.entries, combined.byKey = []entry{{keyword, list}}, map[string]*node{keyword: list}
	return combined
}

// merge narrows s by another schema for the same value.
func (s *shape) merge(part *shape) {
	if s.keywords == nil {
		s.keywords, s.position, s.isRequired = map[string]*node{}, map[string]int{}, map[string]bool{}
	}
	maps.Copy(s.keywords, part.keywords)
	s.description = cmp.Or(part.description, s.description)
	s.nullable, s.readOnly, s.deprecated = s.nullable || part.nullable, s.readOnly || part.readOnly, s.deprecated || part.deprecated
	s.types = narrow(s.types, part.types, func(name string) string { return name })
	s.enum = narrow(s.enum, part.enum, (*node).raw)
	for _, property := range part.properties {
		if at, known := s.position[property.key]; known {
			s.properties[at].node = combine("allOf", s.properties[at].node, property.node)
		} else {
			s.position[property.key], s.properties = len(s.properties), append(s.properties, property)
		}
	}
	for _, name := range part.required {
		if !s.isRequired[name] {
			s.isRequired[name], s.required = true, append(s.required, name)
		}
	}
	s.others, s.open, s.items = combine("allOf", s.others, part.others), s.open || part.open, combine("allOf", s.items, part.items)
	if part.exclusive != nil {
		s.exclusive = part.exclusive
	}
	if part.tuple != nil {
		s.tuple = part.tuple
	}
	for _, choice := range part.choices {
		if !slices.Contains(s.choices, choice) {
			s.choices = append(s.choices, choice)
		}
	}
}

// narrow returns what two lists share, where an empty list allows everything.
// If they share nothing, the later one was meant to replace the earlier.
func narrow[T any](earlier, later []T, key func(T) string) []T {
	if len(later) == 0 {
		return earlier
	}
	allowed := map[string]bool{}
	for _, item := range earlier {
		allowed[key(item)] = true
	}
	if shared := slices.DeleteFunc(slices.Clone(later), func(item T) bool { return !allowed[key(item)] }); len(shared) > 0 {
		return shared
	}
	return later
}

func (s *shape) is(name string) bool { return slices.Contains(s.types, name) }

// kind returns the shape's one type, stated or evident, or nothing.
func (s *shape) kind() string {
	switch {
	case len(s.types) == 1:
		return s.types[0]
	case len(s.types) > 1:
		return ""
	case len(s.properties) > 0 || s.others != nil:
		return "object"
	case s.items != nil:
		return "array"
	}
	return ""
}

// isBinary reports whether the value is a file's content.
func (s *shape) isBinary() bool {
	return s.keywords["format"].text() == "binary" || s.keywords["contentMediaType"] != nil && s.keywords["contentEncoding"] == nil && len(s.types) == 0
}

// mayBe reports whether the schema, or one of its choices, passes the test.
func (d *document) mayBe(schema *node, test func(*shape) bool) bool {
	seen, queue := map[*shape]bool{}, []*node{schema}
	for ; len(queue) > 0 && d.spend(stepCost) == nil; queue = queue[1:] {
		s, err := d.shape(queue[0])
		if err != nil || seen[s] {
			continue // Writing the schema reports the fault.
		}
		if seen[s] = true; test(s) {
			return true
		}
		for _, choice := range s.choices {
			queue = append(queue, choice.list()...)
		}
	}
	return false
}

func isObject(s *shape) bool    { return s.kind() == "object" || s.is("object") }
func isArray(s *shape) bool     { return s.kind() == "array" || s.is("array") }
func isComposite(s *shape) bool { return isObject(s) || isArray(s) }
