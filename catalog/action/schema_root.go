package action

import (
	"net/url"
	"slices"
	"strings"
)

// refusedAtRoot are the keywords for which a model API refuses a tool.
var refusedAtRoot = []string{"$ref", "allOf", "anyOf", "oneOf", "not", "enum", "const", "if", "then", "else"}

func (r *repairer) withObjectRoot(given value) value {
	root := objectOf(given)
	root.remove("nullable")
	switch types := root.get("type"); {
	case types == absent:
		root = slices.Insert(root, 0, field{"type", `"object"`})
	case types == null || hasType(repairType(types, false), `"object"`):
		root.set("type", `"object"`)
	default:
		r.faults.Add(schemaPath+".type", `must be "object": a tool's arguments are named`)
	}
	return root.value()
}

// rootFields gathers the properties that a root's branches declare.
type rootFields struct {
	schemas  map[string]value
	names    []string
	variants map[string][]value
	// settled marks the properties that are declared outside any alternative.
	settled  map[string]bool
	required []value
	// followed says of each reference so far whether it was certain to apply.
	followed map[string]bool
}

// flattenRoot returns the schema to list: a plain object with every property
// that the root or one of its branches has.
func (r *repairer) flattenRoot(enforced value) value {
	root := objectOf(enforced)
	fields := rootFields{schemas: r.schemas, variants: map[string][]value{}, settled: map[string]bool{}, followed: map[string]bool{}}
	fields.gather(enforced, true)
	for _, name := range fields.required {
		if name.isString() && fields.variants[name.text()] == nil {
			r.warnings.Add(schemaPath+".required", "%s is not among the properties, so it may be any value", name)
			fields.add(name.text(), emptyObject, true)
		}
	}
	for _, ref := range r.references {
		keyword, _, _ := strings.Cut(strings.TrimPrefix(ref.target, "#/"), "/")
		if slices.Contains(refusedAtRoot, keyword) {
			r.faults.Add(placePath(ref.from+"/$ref"), "cannot point into the root's %s; move that schema to $defs", keyword)
		}
	}

	var properties object
	for _, name := range fields.names {
		variants := distinct(fields.variants[name])
		if len(variants) > 1 {
			variants[0] = object{{"anyOf", arrayOf(variants)}}.value()
		}
		properties = append(properties, field{name, variants[0]})
	}
	root.remove(refusedAtRoot...)
	root.set("properties", properties.value())
	if len(fields.required) > 0 {
		root.set("required", arrayOf(distinct(fields.required)))
	}
	if listed := root.value(); listed != enforced {
		return listed
	}
	return enforced // One copy serves both.
}

func (f *rootFields) add(name string, schema value, certain bool) {
	if f.variants[name] == nil {
		f.names = append(f.names, name)
	}
	if !f.settled[name] {
		f.variants[name], f.settled[name] = append(f.variants[name], schema), certain
	}
}

// gather takes what is certain to apply first, then the alternatives.
func (f *rootFields) gather(schema value, certain bool) {
	o := objectOf(schema)
	if len(o) == 0 {
		return
	}
	for name, property := range o.get("properties").members() {
		f.add(name, property, certain)
	}
	if certain {
		f.required = append(f.required, o.get("required").children()...)
	}
	target, _ := url.PathUnescape(o.get("$ref").text())
	if wasCertain, followed := f.followed[target]; target != "" && (!followed || certain && !wasCertain) {
		f.followed[target] = certain
		f.gather(f.schemas[target], certain)
	}
	for branch := range o.get("allOf").items() {
		f.gather(branch, certain)
	}
	for _, branch := range slices.Concat(o.get("anyOf").children(), o.get("oneOf").children(), []value{o.get("then"), o.get("else")}) {
		f.gather(branch, false)
	}
}
