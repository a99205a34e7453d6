package e2e

import (
	"cmp"
	"maps"
	"math"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// optionalDepth is how deep generate goes with optional properties.
const optionalDepth = 3

var formatted = map[string]string{
	"date": "2025-01-31", "date-time": "2025-01-31T12:00:00Z", "email": "user@example.com",
	"uri": "https://example.com/a?b=c&d", "uuid": "00000000-0000-4000-8000-000000000000", "byte": "YQ==",
}

// generate makes a value of a listed schema, as a model would: it knows nothing
// of the document. Without all, it leaves out what is optional, apart from a
// nested property with one possible value, which tells the kinds of a union apart.
func generate(schema gjson.Result, all bool, depth int) any {
	if values := schema.Get("enum").Array(); len(values) > 0 {
		return values[0].Value()
	}
	var chosen any
	for _, part := range append(schema.Get("allOf").Array(), schema) {
		if branches := part.Get("anyOf").Array(); len(branches) > 0 {
			chosen = merged(chosen, generate(branches[0], all, depth))
		}
	}
	kind := schema.Get("type.0").String()
	switch kind = cmp.Or(kind, schema.Get("type").String()); {
	case kind == "object" || schema.Get("properties").Exists():
		return merged(generateObject(schema, all, depth), chosen)
	case chosen != nil || kind == "null":
		return chosen
	case kind == "array":
		items := []any{}
		for range max(schema.Get("minItems").Int(), 1) {
			items = append(items, generate(schema.Get("items"), all, depth))
		}
		return items
	case kind == "boolean":
		return true
	case kind == "integer" || kind == "number":
		return generateNumber(schema)
	case schema.Get("required").Exists() || schema.Get("anyOf").Exists():
		return nil
	}
	return generateText(schema)
}

func merged(first, second any) any {
	into, isObject := first.(map[string]any)
	if from, alsoObject := second.(map[string]any); isObject && alsoObject {
		maps.Copy(into, from)
	}
	if first == nil {
		return second
	}
	return first
}

func generateObject(schema gjson.Result, all bool, depth int) map[string]any {
	if schema.Get("properties.base64").Exists() && schema.Get("properties.filename").Exists() {
		return map[string]any{"filename": "note.txt", "text": "A file"}
	}
	var required []string
	for _, branch := range []string{"required", "anyOf.0.required", "oneOf.0.required"} {
		for _, name := range schema.Get(branch).Array() {
			required = append(required, name.Str)
		}
	}
	fields := map[string]any{}
	for name, property := range schema.Get("properties").ForEach {
		isTag := property.Get("enum.#").Int() == 1 && depth > 0
		excluded := slices.ContainsFunc(append(schema.Get("oneOf.#.required|@flatten").Array(), schema.Get("not.required").Array()...),
			func(other gjson.Result) bool { return other.Str == name.Str })
		if all && depth < optionalDepth && !excluded || isTag || slices.Contains(required, name.Str) || len(fields) < int(schema.Get("minProperties").Int()) {
			fields[name.Str] = generate(property, all, depth+1)
		}
	}
	for _, name := range schema.Get("required").Array() {
		if _, given := fields[name.Str]; !given {
			fields[name.Str] = "text"
		}
	}
	if others := schema.Get("additionalProperties"); others.IsObject() && (all || schema.Get("minProperties").Int() > 0) {
		fields["key"] = generate(others, all, depth+1)
	}
	return fields
}

func generateNumber(schema gjson.Result) float64 {
	number := max(1, schema.Get("minimum").Num, math.Floor(schema.Get("exclusiveMinimum").Num)+1)
	if maximum := schema.Get("maximum"); maximum.Exists() {
		number = min(number, maximum.Num)
	}
	if limit := schema.Get("exclusiveMaximum"); limit.Exists() && number >= limit.Num {
		number = (limit.Num + schema.Get("minimum").Num) / 2
	}
	if step := schema.Get("multipleOf").Num; step > 1 {
		number = math.Ceil(number/step) * step
	}
	return number
}

func generateText(schema gjson.Result) string {
	if pattern, err := syntax.Parse(schema.Get("pattern").Str, syntax.Perl); err == nil && schema.Get("pattern").Exists() {
		return matching(pattern, int(schema.Get("minLength").Int()))
	}
	text := cmp.Or(formatted[schema.Get("format").Str], "a+b &c")
	text += strings.Repeat("x", max(0, int(schema.Get("minLength").Int())-len(text)))
	if limit := schema.Get("maxLength"); limit.Exists() {
		text = text[:min(len(text), int(limit.Int()))]
	}
	return text
}

// matching returns text that a pattern matches. An open repeat is taken stretch times.
func matching(pattern *syntax.Regexp, stretch int) (text string) {
	switch pattern.Op {
	case syntax.OpLiteral:
		return string(pattern.Rune)
	case syntax.OpCharClass:
		return string(max(pattern.Rune[len(pattern.Rune)-2], min('a', pattern.Rune[len(pattern.Rune)-1])))
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		return "a"
	case syntax.OpStar, syntax.OpPlus:
		return strings.Repeat(matching(pattern.Sub[0], 1), max(stretch, 1))
	case syntax.OpRepeat:
		return strings.Repeat(matching(pattern.Sub[0], 1), max(pattern.Min, min(1, pattern.Max)))
	case syntax.OpAlternate, syntax.OpCapture:
		return matching(pattern.Sub[0], stretch)
	case syntax.OpConcat:
		for _, part := range pattern.Sub {
			text += matching(part, stretch)
		}
	default:
	}
	return text
}
