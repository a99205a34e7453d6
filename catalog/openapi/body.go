package openapi

import (
	"cmp"
	"fmt"
	"mime"
	"net/http"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/tollgate-mcp/tollgate/catalog/action"
)

const (
	jsonType       = "application/json"
	formType       = "application/x-www-form-urlencoded"
	multipartType  = "multipart/form-data"
	mergePatchType = "application/merge-patch+json"
	jsonPatchType  = "application/json-patch+json"

	// base64OrFile is for a body in the format byte. That means base64, but
	// documents also write it where the API wants the bytes themselves.
	base64OrFile = `{"anyOf":[{"type":"string","format":"byte","description":"Sent as base64 text."},{"format":"binary","description":"Sent as raw bytes."}]}`
)

// body is what an operation sends.
type body struct {
	// contentType is empty where a file brings its own.
	contentType string
	required    bool
	// whole is the one input that is the body. Without it, fields are.
	whole  *input
	fields []*input
	// encodings are those of the fields within whole.
	encodings map[string]action.Encoding
}

func (b *body) inputs() []*input {
	switch {
	case b == nil:
		return nil
	case b.whole != nil:
		return []*input{b.whole}
	}
	return b.fields
}

func essence(contentType string) string {
	mediaType, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(mediaType))
}

func isJSON(contentType string) bool {
	return strings.HasSuffix(essence(contentType), "/json") || strings.HasSuffix(essence(contentType), "+json")
}

func isForm(contentType string) bool {
	return essence(contentType) == formType || essence(contentType) == multipartType
}

// bestType picks the media type that carries arguments most faithfully. JSON
// Patch is a list of edits, which a schema shared with other types does not describe.
func bestType(types []string) string {
	rank := func(contentType string) int {
		mediaType := essence(contentType)
		return slices.Index([]bool{
			mediaType == jsonType, mediaType == mergePatchType, isJSON(mediaType) && !strings.Contains(mediaType, "*") && mediaType != jsonPatchType,
			mediaType == jsonPatchType, mediaType == formType, mediaType == multipartType, isJSON(mediaType) || mediaType == "*/*", true,
		}, true)
	}
	if len(types) == 0 {
		return jsonType
	}
	return slices.MinFunc(types, func(a, b string) int { return rank(a) - rank(b) })
}

// body returns an operation's body or nil, and the parameters that are no part of it.
func (d *document) body(op *operation, parameters []*input) (b *body, rest []*input, err error) {
	consumes := cmp.Or(op.node.get("consumes"), d.root.get("consumes")).texts()
	var form []*input
	for _, in := range parameters {
		switch in.in {
		case inBody:
			b, err = d.content(bestType(consumes), in, nil)
		case inForm:
			form = append(form, in)
		default:
			rest = append(rest, in)
		}
	}
	switch {
	case b != nil && form != nil:
		err = fmt.Errorf("it has both a body and %s, and a request can carry only one", form[0])
	case form != nil:
		b = d.swaggerForm(form, consumes)
	case op.node.get("requestBody") != nil:
		b, err = d.requestBody(op.node.get("requestBody"))
	}
	if err != nil || b == nil || op.method != http.MethodGet && op.method != http.MethodHead {
		return b, rest, err
	}
	if b.required && len(b.inputs()) > 0 {
		return nil, nil, fmt.Errorf("it requires a body, which an action does not send with %s", op.method)
	}
	op.warn("the optional body is left out: an action does not send one with %s", op.method)
	return nil, rest, nil
}

func (d *document) swaggerForm(fields []*input, consumes []string) *body {
	b := &body{contentType: formType, fields: fields}
	takes := func(mediaType string) bool {
		return slices.ContainsFunc(consumes, func(given string) bool { return essence(given) == mediaType })
	}
	if takes(multipartType) && !takes(formType) {
		b.contentType = multipartType
	}
	for _, field := range fields {
		if b.required = b.required || field.required; d.holdsFiles(field.schema) {
			b.contentType, field.files, field.encoding = multipartType, 1, action.Encoding{Style: action.File}
		}
	}
	return b
}

func (d *document) requestBody(given *node) (*body, error) {
	n, err := d.resolve(given)
	if err != nil {
		return nil, fmt.Errorf("the body: %w", err)
	}
	var declared openapi3.RequestBody
	if err := n.decode(&declared, "description", "required"); err != nil {
		return nil, fmt.Errorf("the body is malformed: %w", err)
	}
	var types []string
	for contentType := range n.get("content").members() {
		types = append(types, contentType)
	}
	if len(types) == 0 {
		return nil, nil
	}
	contentType := bestType(types)
	if form := n.get("content").get(multipartType); !isJSON(contentType) && d.hasFileField(form.get("schema")) {
		contentType = multipartType
	}
	media := n.get("content").get(contentType)
	whole := &input{in: inBody, description: declared.Description, required: declared.Required, schema: media.get("schema")}
	if s, err := d.shape(whole.schema); err == nil && n.get("required") == nil && isForm(contentType) {
		// Forms are mostly written as in Swagger, where a required field is all that says so.
		whole.required = len(s.required) > 0
	}
	return d.content(contentType, whole, media.get("encoding"))
}

// content lays out a body of one media type.
func (d *document) content(contentType string, whole *input, encodings *node) (*body, error) {
	s, err := d.shape(whole.schema)
	if err != nil {
		return nil, fmt.Errorf("the body: %w", err)
	}
	b, mediaType := &body{contentType: contentType, required: whole.required, whole: whole}, essence(contentType)
	isWildcard := strings.Contains(mediaType, "*")
	switch {
	case isForm(mediaType):
		return b, d.layOutForm(b, s, encodings)
	case strings.HasPrefix(mediaType, "multipart/"):
		return nil, fmt.Errorf("its body is %s, and of the multipart types an action sends only %s", shorten(mediaType, 60), multipartType)
	case !s.isBinary() && (isJSON(mediaType) || isWildcard && d.mayBe(whole.schema, isComposite)):
		if whole.inJSON = true; isWildcard {
			b.contentType = jsonType
		}
		return b, d.spread(b, s)
	case !s.isBinary() && !isWildcard && isText(mediaType):
		if s.kind() == "" || isComposite(s) {
			whole.schema = parseNode(anyText)
		}
		whole.description = strings.TrimSpace("The request's body, as " + mediaType + ". " + cmp.Or(whole.description, s.description))
	default:
		whole.schema, whole.files, whole.encoding.Style = parseNode(`{"format":"binary"}`), 1, action.File
		if s.keywords["format"].text() == "byte" {
			whole.schema = parseNode(base64OrFile)
		}
		if whole.description = cmp.Or(whole.description, s.description); isWildcard {
			b.contentType = ""
		}
	}
	return b, nil
}

func isText(mediaType string) bool {
	return strings.HasPrefix(mediaType, "text/") || slices.ContainsFunc(
		[]string{"/xml", "+xml", "json", "yaml", "/sdp", "/graphql", "/sql", "/jwt", "/javascript"},
		func(part string) bool { return strings.Contains(mediaType, part) })
}

// spread makes the fields of a plain object arguments of their own. Any other
// body stays one argument.
func (d *document) spread(b *body, s *shape) error {
	if s.kind() != "object" || len(s.properties) == 0 || len(s.choices)+len(s.exclusive) > 0 || s.open || s.keywords["minProperties"] != nil {
		return nil
	}
	fields, err := d.writableFields(s)
	if err != nil {
		return fmt.Errorf("the body: %w", err)
	}
	if slices.ContainsFunc(fields, func(field entry) bool { return field.key == "" || strings.Contains(field.key, "{{") }) {
		return nil // A template cannot have such a key.
	}
	if !b.required && slices.ContainsFunc(fields, func(field entry) bool { return s.isRequired[field.key] }) {
		return nil // Only as one argument can it be left out, and yet have fields that it needs.
	}
	for _, field := range fields {
		b.fields = append(b.fields, &input{name: field.key, in: inBody, required: s.isRequired[field.key], schema: field.node, inJSON: b.whole.inJSON})
	}
	b.whole = nil
	return nil
}

func (d *document) layOutForm(b *body, s *shape, encodings *node) error {
	if s.kind() != "object" && len(s.choices) == 0 {
		b.whole.schema = parseNode(`{"type":"object"}`)
	}
	multipart := essence(b.contentType) == multipartType
	if multipart {
		b.whole.files = 2
	}
	var fields []entry
	d.mayBe(b.whole.schema, func(s *shape) bool { fields = append(fields, s.properties...); return false })
	b.encodings = map[string]action.Encoding{}
	for _, field := range fields {
		encoding, err := d.fieldEncoding(field, encodings.get(field.key), multipart)
		if err != nil {
			return err
		}
		if encoding.Style != "" {
			b.encodings[field.key] = encoding
		}
	}
	err := d.spread(b, s)
	for _, field := range b.fields {
		if field.encoding = b.encodings[field.name]; field.encoding.Style == action.File {
			field.files = 1
		}
	}
	return err
}

// fieldEncoding follows OpenAPI: a field with a style is written like a query
// parameter, and otherwise by its content type, which for an object is JSON.
func (d *document) fieldEncoding(field entry, given *node, multipart bool) (action.Encoding, error) {
	var declared openapi3.Encoding
	if err := given.decode(&declared, "contentType", "style", "explode"); err != nil {
		return action.Encoding{}, fmt.Errorf("the encoding of %q is malformed: %w", shorten(field.key, 80), err)
	}
	contentType := declared.ContentType
	if _, _, err := mime.ParseMediaType(contentType); err != nil || strings.Contains(contentType, "*") || !strings.Contains(contentType, "/") {
		contentType = ""
	}
	switch {
	case multipart && d.holdsFiles(field.node):
		return action.Encoding{Style: action.File, ContentType: contentType}, nil
	case declared.Style != "" || declared.Explode != nil:
		in := &input{name: field.key, in: inBody, schema: field.node}
		err := d.applyStyle(in, &openapi3.Parameter{In: openapi3.ParameterInQuery, Style: declared.Style, Explode: declared.Explode})
		return in.encoding, err
	case isJSON(contentType) && d.mayBe(field.node, isComposite):
		return action.Encoding{Style: action.JSON, ContentType: contentType}, nil
	case multipart && contentType != "" && !d.mayBe(field.node, isObject):
		return action.Encoding{Style: action.Explode, ContentType: contentType}, nil
	case !multipart && d.mayBe(field.node, isObject):
		return action.Encoding{Style: action.JSON}, nil
	}
	return action.Encoding{}, nil
}

// holdsFiles reports whether a value may be a file or a list of them.
func (d *document) holdsFiles(schema *node) bool {
	return d.mayBe(schema, func(s *shape) bool { return s.isBinary() || isArray(s) && d.mayBe(s.items, (*shape).isBinary) })
}

func (d *document) hasFileField(schema *node) bool {
	return d.mayBe(schema, func(s *shape) bool {
		return slices.ContainsFunc(s.properties, func(field entry) bool { return d.holdsFiles(field.node) })
	})
}
