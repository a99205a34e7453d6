package openapi

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	// schemaBytes is what one tool's schema should stay within: a model reads
	// it on every turn.
	schemaBytes = 48 << 10
	// maxSchemaBytes is for a schema that is larger even in its least detail.
	maxSchemaBytes = 1 << 20
	// maxSchemaNesting keeps the definition within the depth that JSON may have.
	maxSchemaNesting = 24

	fileSchema = `"type":"object","properties":{"filename":{"type":"string"},` +
		`"text":{"type":"string","description":"The content, if it is text."},` +
		`"base64":{"type":"string","description":"The content in base64, instead of text."},"content_type":{"type":"string"}}`
)

// detail says how much of a schema is written. An argument is at depth 1, and
// its properties at 2. What is left out is still accepted, and sent.
type detail struct {
	// described is the last depth with descriptions.
	described int
	// full is the last depth with optional properties.
	full int
	// last is the last depth with any.
	last int
}

// details are tried in turn until a schema fits.
var details = []detail{{12, 12, 12}, {3, 12, 12}, {2, 5, 12}, {2, 3, 12}, {1, 3, 12}, {2, 2, 12}, {1, 2, 12}, {1, 1, 12}, {1, 1, 3}, {1, 1, 1}}

var errSchemaTooLarge = fmt.Errorf("the schema of its inputs is larger than %d MiB", maxSchemaBytes>>20)

// schemaWriter writes shapes as JSON Schema without references.
type schemaWriter struct {
	*document
	detail
	room int
	// enclosing has the identities of the shapes that are being written.
	enclosing []*shape
}

// place is where a schema stands.
type place struct {
	depth int
	// sameValue is the index in enclosing from which shapes describe this very value.
	sameValue int
	// inJSON is set where null can be sent.
	inJSON bool
	// files is the last depth at which binary content is a file.
	files int
	// brief is set within a shape that repeats.
	brief bool
	// description replaces the schema's own.
	description string
	// fallback is a default for the gateway to fill in.
	fallback *node
}

// parametersSchema returns the schema of a tool's arguments, in as much detail
// as fits in room.
func (d *document) parametersSchema(inputs []*input, room int) (schema string, err error) {
	for i, detail := range details {
		if i == len(details)-1 {
			room = maxSchemaBytes
		}
		w := schemaWriter{document: d, detail: detail, room: room}
		if schema, err = w.arguments(inputs); !errors.Is(err, errSchemaTooLarge) {
			break
		}
	}
	return schema, err
}

func (w *schemaWriter) arguments(inputs []*input) (string, error) {
	var properties object
	var required []string
	for _, in := range inputs {
		at := place{depth: 1, inJSON: in.inJSON, files: in.files, description: in.description, fallback: in.fallback}
		schema, err := w.write(in.schema, at)
		if err != nil {
			return "", fmt.Errorf("%s: %w", in, err)
		}
		if properties.add(in.argument, schema); in.required && in.fallback == nil {
			required = append(required, quote(in.argument))
		}
	}
	root := object{`"type":"object"`, `"properties":` + properties.String()}
	if len(required) > 0 {
		root.add("required", array(required))
	}
	return root.String(), nil
}

// take counts what was written against the room, with the keyword and brackets around it.
func (w *schemaWriter) take(size int) error {
	if w.room -= size + len(`"items":,`); w.room < 0 {
		return errSchemaTooLarge
	}
	return w.spend(3*stepCost + size)
}

func (w *schemaWriter) write(schema *node, at place) (string, error) {
	s, err := w.shape(schema)
	if err != nil {
		return "", err
	}
	if s.isBinary() && at.depth <= at.files {
		file := object{fileSchema}
		file.addText("description", w.describe(s, at, ""))
		return file.String(), w.take(len(file.String()))
	}
	repeats, note := 0, ""
	for _, outer := range w.enclosing {
		if outer == s.identity {
			repeats++
		}
	}
	if repeats > 0 && isObject(s) && !at.brief {
		note = "Takes the same fields as the enclosing " + cmp.Or(shorten(s.name, 80), "object") + "."
	}
	out := s.constraints(at)
	if at.depth == 1 {
		w.work += stepCost * (len(s.enum) + len(s.keywords))
	}
	out.addText("description", w.describe(s, at, note))
	if err := w.take(len(out.String())); err != nil {
		return "", err
	}
	if repeats > 1 || len(w.enclosing) >= maxSchemaNesting {
		if !isArray(s) || isObject(s) {
			out.allowOthers()
		}
		return out.String(), nil
	}
	w.enclosing = append(w.enclosing, s.identity)
	defer func() { w.enclosing = w.enclosing[:len(w.enclosing)-1] }()
	at.brief, at.description, at.fallback = at.brief || repeats > 0, "", nil
	for _, part := range []func(*object, *shape, place) error{w.addProperties, w.addItems, w.addChoices} {
		if err := part(&out, s, at); err != nil {
			return "", err
		}
	}
	return out.String(), nil
}

// describe puts a default into words. Left in the schema, the gateway would
// send it, and an update would reset every field that the model left out.
func (w *schemaWriter) describe(s *shape, at place, note string) string {
	if at.depth > w.described {
		return note
	}
	limit := 300
	if at.depth == 1 {
		limit = 1000
	}
	parts := []string{shorten(cmp.Or(at.description, s.description), limit), note}
	if s.deprecated {
		parts = append(parts, "Deprecated.")
	}
	if fallback := s.keywords["default"]; fallback != nil && at.fallback == nil && len(fallback.raw()) <= 100 {
		parts = append(parts, "Default: "+compact(fallback.raw())+".")
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " ")
}

func (w *schemaWriter) addProperties(out *object, s *shape, at place) error {
	if len(s.properties)+len(s.required) == 0 && !isObject(s) || len(s.types) > 0 && !s.is("object") {
		return nil
	}
	inner := at
	inner.depth, inner.sameValue = at.depth+1, len(w.enclosing)
	fields, err := w.writableFields(s)
	if err != nil {
		return err
	}
	var properties object
	var required []string
	open := s.open || len(s.properties)+len(s.choices) == 0 && isObject(s)
	for _, field := range fields {
		if s.isRequired[field.key] {
			required = append(required, quote(field.key))
		}
		if inner.depth > w.last || !s.isRequired[field.key] && (at.brief || inner.depth > w.full) {
			open = true
		} else if field.node != nil {
			schema, err := w.write(field.node, inner)
			if err = cmp.Or(err, w.take(len(field.key))); err != nil {
				return err
			}
			properties.add(field.key, schema)
		}
	}
	if len(properties) > 0 {
		out.add("properties", properties.String())
	}
	if len(required) > 0 {
		out.add("required", array(required))
	}
	if s.others != nil && len(properties) == len(fields) && inner.depth <= w.last {
		others, err := w.write(s.others, inner)
		out.add("additionalProperties", others)
		return err
	}
	if open {
		out.allowOthers()
	}
	return w.take(len(array(required)))
}

// writableFields returns the properties that a request may have. A required
// one that is not declared has no node.
func (d *document) writableFields(s *shape) (fields []entry, err error) {
	for _, property := range s.properties {
		inner, err := d.shape(property.node)
		if err != nil {
			return nil, err
		}
		if !inner.readOnly && property.raw() != "false" {
			fields = append(fields, property)
		}
	}
	for _, name := range s.required {
		if _, declared := s.position[name]; !declared {
			fields = append(fields, entry{key: name})
		}
	}
	return fields, d.spend(stepCost * (len(s.properties) + len(s.required)))
}

func (w *schemaWriter) addItems(out *object, s *shape, at place) error {
	if !isArray(s) {
		return nil
	}
	at.sameValue = len(w.enclosing)
	if tuple, err := w.writeAll(s.tuple, at); err != nil {
		return err
	} else if len(tuple) > 0 {
		out.add("prefixItems", array(tuple))
	}
	items, err := w.write(s.items, at)
	out.add("items", items)
	return err
}

// addChoices writes oneOf as anyOf. Documents often give a oneOf branches that
// overlap, as cutting them does, and then no value at all would pass.
func (w *schemaWriter) addChoices(out *object, s *shape, at place) error {
	var choices []string
	for _, choice := range s.choices {
		// A subtype includes its parent, and with it the list of subtypes.
		if slices.ContainsFunc(choice.list(), func(branch *node) bool {
			inner, err := w.shape(branch)
			return err == nil && slices.Contains(w.enclosing[at.sameValue:], inner.identity)
		}) {
			continue
		}
		if w.last == 1 {
			out.allowOthers()
			return nil
		}
		branches, err := w.writeAll(choice.list(), at)
		if err != nil {
			return err
		}
		if s.nullable && at.inJSON {
			branches = append(branches, `{"type":"null"}`)
		}
		choices = append(choices, `"anyOf":`+array(branches))
	}
	if len(choices) > 1 {
		choices = []string{`"allOf":[{` + strings.Join(choices, "},{") + "}]"}
	}
	*out = append(*out, choices...)
	return nil
}

func (w *schemaWriter) writeAll(schemas []*node, at place) (written []string, err error) {
	for _, schema := range schemas {
		text, err := w.write(schema, at)
		if err != nil {
			return nil, err
		}
		written = append(written, text)
	}
	return written, nil
}
