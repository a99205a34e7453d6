// Package strict rewrites a tool's schema for OpenAI's strict mode, in which
// every object is closed and every property is required.
package strict

import (
	"encoding/json"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// The limits of strict mode.
const (
	maxDepth      = 10
	maxProperties = 5000
	maxEnumValues = 1000
	maxText       = 120_000
	// An enum with more than longEnum values may hold only maxLongEnumText characters.
	longEnum        = 250
	maxLongEnumText = 15_000
)

var (
	// impossible keywords shape a value in ways that strict mode cannot say.
	impossible = []string{
		"allOf", "not", "if", "dependentSchemas", "dependencies", "patternProperties", "prefixItems", "$dynamicRef",
	}
	// kept keywords mean the same in strict mode.
	kept = []string{"title", "pattern", "multipleOf", "minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "minItems", "maxItems"}
	// told keywords move to the description. The gateway still enforces them.
	told    = []string{"format", "default", "minLength", "maxLength", "uniqueItems", "minProperties", "maxProperties", "dependentRequired"}
	formats = []string{"date-time", "time", "date", "duration", "email", "hostname", "ipv4", "ipv6", "uuid"}
)

// Rewrite returns the strict form of a schema whose root is an object, or
// false if that would keep a model from sending what the tool accepts.
//
// An optional property becomes nullable, and a model sends null to leave it
// out. So if nullErases, a property that is optional and also takes a real
// null rules strict mode out.
func Rewrite(schema json.RawMessage, nullErases bool) (json.RawMessage, bool) {
	r := rewriter{root: gjson.ParseBytes(schema), nullErases: nullErases, moved: map[string]string{}, followed: map[string]*node{}}
	root := r.rewrite(r.root, 0)
	root.Defs = r.defs
	if r.failed || r.properties > maxProperties || r.enumValues > maxEnumValues || r.text > maxText {
		return nil, false
	}
	return root.appendTo(nil), true
}

type rewriter struct {
	root       gjson.Result
	nullErases bool
	// moved gives each old reference its new one, and followed each new one its schema.
	moved    map[string]string
	followed map[string]*node
	defs     []named

	properties, enumValues, text int
	failed                       bool
}

type keywords map[string]gjson.Result

func (k keywords) has(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return k[name].Exists() })
}

// keywordsOf sees through an allOf of one, the usual way to describe a reference.
func keywordsOf(schema gjson.Result) keywords {
	given := keywords(schema.Map())
	parts := given["allOf"].Array()
	if len(parts) != 1 || given.has("properties", "required", "items", "$ref", "anyOf", "oneOf") {
		return given
	}
	merged := keywordsOf(parts[0])
	delete(given, "allOf")
	maps.Copy(merged, given)
	return merged
}

// rewrite takes the number of objects that the schema is inside.
func (r *rewriter) rewrite(schema gjson.Result, depth int) *node {
	given := keywordsOf(schema)
	n := annotated(given)
	switch combined := given.has("$ref", "anyOf", "oneOf"); {
	case r.failed, given.has(impossible...), combined && given.has("properties", "items", "required"):
		r.failed = true
	case given.has("$ref"):
		n.Plain, n.Ref = nil, r.follow(given["$ref"].Str, depth)
		if n.Description != "" {
			// A reference may have no neighbours.
			n.AnyOf, n.Ref = []*node{{Ref: n.Ref}}, ""
		}
	case combined:
		r.failed = given.has("anyOf") && given.has("oneOf")
		for _, branch := range append(given["anyOf"].Array(), given["oneOf"].Array()...) {
			n.AnyOf = append(n.AnyOf, r.rewrite(branch, depth))
		}
		n.Plain = nil
	default:
		r.typed(n, given, depth)
	}
	return n
}

func annotated(given keywords) *node {
	n := &node{Description: given["description"].Str}
	for _, keyword := range kept {
		if given.has(keyword) {
			n.Plain = append(n.Plain, [2]string{keyword, given[keyword].Raw})
		}
	}
	var notes []string
	for _, keyword := range told {
		switch value := given[keyword]; {
		case keyword == "format" && slices.Contains(formats, value.Str):
			n.Plain = append(n.Plain, [2]string{keyword, value.Raw})
		case value.Type != gjson.Null:
			notes = append(notes, keyword+": "+value.Raw)
		}
	}
	if notes != nil {
		n.Description = strings.TrimSpace(n.Description + " (" + strings.Join(notes, ", ") + ")")
	}
	return n
}

func (r *rewriter) typed(n *node, given keywords, depth int) {
	for _, name := range given["type"].Array() {
		n.Types = append(n.Types, name.Str)
	}
	if given.has("const") {
		r.enumerate(n, []gjson.Result{given["const"]})
	} else {
		r.enumerate(n, given["enum"].Array())
	}
	if n.Types == nil && given.has("properties") {
		n.Types = []string{"object"}
	}
	if slices.Contains(n.Types, "array") {
		n.Items = r.rewrite(given["items"], depth)
	}
	if slices.Contains(n.Types, "object") {
		r.closeObject(n, given, depth)
	}
	r.failed = r.failed || n.Types == nil
}

var typeNames = map[gjson.Type]string{
	gjson.Null: "null", gjson.True: "boolean", gjson.False: "boolean", gjson.Number: "number", gjson.String: "string",
}

func (r *rewriter) enumerate(n *node, values []gjson.Result) {
	untyped, text := n.Types == nil, 0
	for _, value := range values {
		name, scalar := typeNames[value.Type]
		if untyped && !slices.Contains(n.Types, name) {
			n.Types = append(n.Types, name)
		}
		n.Enum, text, r.failed = append(n.Enum, value.Raw), text+len(value.Str), r.failed || !scalar
	}
	r.enumValues, r.text = r.enumValues+len(values), r.text+text
	r.failed = r.failed || len(values) > longEnum && text > maxLongEnumText
}

func (r *rewriter) closeObject(n *node, given keywords, depth int) {
	required := map[string]bool{}
	for _, name := range given["required"].Array() {
		required[name.Str] = true
	}
	for key, schema := range given["properties"].ForEach {
		property := r.rewrite(schema, depth+1)
		if !required[key.Str] {
			r.failed = r.failed || r.nullErases && r.takesNull(property, map[*node]bool{})
			r.enumValues += min(len(property.Enum), 1)
			property = property.orNull()
		}
		delete(required, key.Str)
		n.Properties = append(n.Properties, named{key.Str, property})
		r.properties, r.text = r.properties+1, r.text+len(key.Str)
	}
	extra := given["additionalProperties"]
	freeForm := extra.Exists() && extra.Type != gjson.False || !extra.Exists() && n.Properties == nil && depth > 0
	r.failed = r.failed || freeForm || len(required) > 0 || depth >= maxDepth
}

func (r *rewriter) takesNull(n *node, seen map[*node]bool) bool {
	if seen[n] {
		return false
	}
	seen[n] = true
	if def := r.followed[n.Ref]; def != nil {
		return r.takesNull(def, seen)
	}
	return n.isNullable() || slices.ContainsFunc(n.AnyOf, func(branch *node) bool { return r.takesNull(branch, seen) })
}

const defsPointer = "#/$defs/"

var (
	unescapePointer = strings.NewReplacer("~1", "/", "~0", "~")
	notInName       = regexp.MustCompile(`[^\w.-]+`)
)

// follow moves what a reference points at to the root's $defs, the one place
// where strict mode looks, and returns the new reference.
func (r *rewriter) follow(reference string, depth int) string {
	if reference == "#" {
		return reference
	}
	if moved, found := r.moved[reference]; found {
		return moved
	}
	pointer, _ := url.PathUnescape(reference)
	target, name := r.root, ""
	for step := range strings.SplitSeq(strings.TrimPrefix(pointer, "#/"), "/") {
		name = unescapePointer.Replace(step)
		target = target.Get(gjson.Escape(name))
	}
	name = notInName.ReplaceAllString(name, "_")
	for name == "" || r.followed[defsPointer+name] != nil {
		name += "_" + strconv.Itoa(len(r.defs))
	}
	def := &node{}
	r.moved[reference], r.followed[defsPointer+name] = defsPointer+name, def
	r.defs, r.text = append(r.defs, named{name, def}), r.text+len(name)
	*def = *r.rewrite(target, depth)
	return defsPointer + name
}
