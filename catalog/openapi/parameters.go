package openapi

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/tollgate-mcp/tollgate/catalog/action"
)

// The places of an input, beside OpenAPI's path, query, header and cookie.
const (
	inBody = "body"
	inForm = "formData"
)

var (
	anyText = `{"type":"string"}`
	// collectionSeparators are those of Swagger's collectionFormat.
	collectionSeparators = map[string]string{"ssv": " ", "tsv": "\t", "pipes": "|"}
)

// input is one value of a request: a parameter, a field of the body, or the body.
type input struct {
	name, in    string
	description string
	required    bool
	schema      *node
	// encoding is zero for a value that needs none.
	encoding action.Encoding
	// prefix stands before the value in the path.
	prefix string
	// spansSegments keeps the slashes of a value in the path.
	spansSegments bool
	inJSON        bool
	// files is the depth down to which binary content is a file.
	files int
	// fallback is the default of a required parameter.
	fallback *node
	// argument is the name that a model uses.
	argument string
	// fixed is a template that stands in the place of an argument.
	fixed string
}

func (in *input) String() string {
	switch {
	case in.in != inBody:
		return fmt.Sprintf("the %s parameter %q", in.in, shorten(in.name, 80))
	case in.name == "":
		return "the body"
	}
	return fmt.Sprintf("the body's field %q", shorten(in.name, 80))
}

func (in *input) template() string { return cmp.Or(in.fixed, "{{"+in.argument+"}}") }

// key is the same for two inputs that are one on the wire.
func (in *input) key() string {
	if in.in == openapi3.ParameterInHeader {
		return in.in + " " + strings.ToLower(in.name)
	}
	return in.in + " " + in.name
}

// parameters returns those of the operation and of its path, and the path with
// every variable in braces. A variable that is not declared is text.
func (d *document) parameters(op *operation) (path string, inputs []*input, err error) {
	var declared []*input
	for _, given := range slices.Concat(op.item.get("parameters").list(), op.node.get("parameters").list()) {
		in, err := d.parameter(given)
		if err != nil {
			return "", nil, err
		}
		declared = append(declared, in)
	}
	path = withBraces(op.path, declared)
	variables, position := pathInputs(path), map[string]int{}
	for i, in := range slices.Concat(variables, declared) {
		switch at, known := position[in.key()]; {
		case known:
			in.spansSegments = in.spansSegments || inputs[at].spansSegments
			inputs[at] = in
		case in.in == openapi3.ParameterInPath && i >= len(variables):
			op.warn("%s is left out: the path has no place for it", in)
		default:
			position[in.key()], inputs = len(inputs), append(inputs, in)
		}
	}
	for _, in := range inputs {
		if in.spansSegments {
			in.encoding = action.Encoding{Style: action.Path}
		}
	}
	return path, inputs, nil
}

func (d *document) parameter(given *node) (*input, error) {
	n, err := d.resolve(given)
	if err = cmp.Or(err, d.spend(32*stepCost+len(n.get("description").raw()))); err != nil {
		return nil, err
	}
	var p openapi3.Parameter
	if err := n.decode(&p, "name", "in", "description", "required", "style", "explode"); err != nil {
		return nil, fmt.Errorf("a parameter is malformed: %w", err)
	}
	in := &input{name: p.Name, in: p.In, description: p.Description, required: p.Required || p.In == openapi3.ParameterInPath, schema: n.get("schema")}
	switch {
	case p.In == inBody:
		in.name = ""
		return in, nil
	case p.Name == "":
		return nil, errors.New("a parameter has no name")
	case !slices.Contains([]string{"path", "query", "header", "cookie", inForm}, p.In):
		return nil, fmt.Errorf("the parameter %q is in %q, which is no part of a request", shorten(p.Name, 80), shorten(p.In, 20))
	case len(n.get("content").open()) > 0:
		content := n.get("content").open()[0]
		if in.schema = content.get("schema"); isJSON(content.key) {
			in.encoding.Style, in.inJSON = action.JSON, true
		}
	case in.schema == nil: // Swagger has a parameter be its own schema.
		in.schema = n
		in.encoding = d.collectionEncoding(n)
	default:
		if err := d.applyStyle(in, &p); err != nil {
			return nil, err
		}
	}
	if p.In == openapi3.ParameterInPath {
		in.name, in.spansSegments = readVariable(p.Name)
		in.spansSegments = in.spansSegments || d.holdsSlashes(n, in.schema)
	} else if s, err := d.shape(in.schema); err == nil && in.required && s.asDeclared(s.keywords["default"]) != "" {
		in.fallback = s.keywords["default"]
	}
	return in, nil
}

func (d *document) collectionEncoding(parameter *node) action.Encoding {
	format := parameter.get("collectionFormat").text()
	if format == "multi" || !d.mayBe(parameter, isArray) {
		return action.Encoding{}
	}
	return action.Encoding{Style: action.Join, Separator: collectionSeparators[format]}
}

// applyStyle puts an OpenAPI style in the terms of an action.
func (d *document) applyStyle(in *input, p *openapi3.Parameter) error {
	method, err := p.SerializationMethod()
	if err != nil {
		return fmt.Errorf("%s: %w", in, err)
	}
	// Only the form style explodes unless it is told to.
	explode := method.Explode && (p.Explode != nil || method.Style == openapi3.SerializationForm)
	encoding, mayBeObject := action.Encoding{Style: action.Join}, d.mayBe(in.schema, isObject)
	if explode {
		encoding.Style = action.Explode
	}
	switch method.Style {
	case openapi3.SerializationForm, openapi3.SerializationSimple, "cookie":
	case openapi3.SerializationDeepObject:
		encoding.Style = action.Deep
	case openapi3.SerializationSpaceDelimited:
		encoding.Separator = " "
	case openapi3.SerializationPipeDelimited:
		encoding.Separator = "|"
	case openapi3.SerializationLabel:
		if in.prefix = "."; explode {
			encoding.Separator = "."
		}
	case openapi3.SerializationMatrix:
		if in.prefix = ";" + url.PathEscape(in.name) + "="; explode && mayBeObject {
			in.prefix, encoding.Separator = ";", ";"
		} else if explode {
			encoding.Separator = ";" + in.name + "="
		}
	default:
		return fmt.Errorf("%s has the unknown style %q", in, shorten(method.Style, 40))
	}
	repeatsAnyway := in.in == openapi3.ParameterInQuery && encoding.Style == action.Explode
	if mayBeObject || !repeatsAnyway && d.mayBe(in.schema, isArray) {
		in.encoding = encoding
	}
	return nil
}

// nameArguments gives each input a name of its own. Names that can stay as
// they are go first, and a clash is settled by the input's place.
func nameArguments(inputs []*input, reserved []string) {
	taken := names{"access_token": 1, "caller_phone": 1}
	for _, name := range reserved {
		taken[name] = 1
	}
	for _, in := range inputs {
		if argumentName(in.name) == in.name && taken[in.name] == 0 {
			in.argument = taken.claim(in.name, "_", maxArgumentLength)
		}
	}
	for _, in := range inputs {
		if in.argument != "" {
			continue
		}
		name := argumentName(cmp.Or(in.name, inBody))
		if taken[name] > 0 {
			name = argumentName(strings.TrimSuffix(in.in, "Data") + "_" + name)
		}
		in.argument = taken.claim(name, "_", maxArgumentLength)
	}
}
