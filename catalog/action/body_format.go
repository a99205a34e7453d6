package action

import (
	"errors"
	"net/http"
	"strings"
)

// bodyFormat is the way of writing a body that a Content-Type asks for.
type bodyFormat uint8

const (
	asJSON bodyFormat = iota
	asForm
	asMultipart
	asXML
	asText
)

func formatOf(contentType string) bodyFormat {
	if contentType == jsonType || contentType == "" {
		return asJSON
	}
	mediaType, _, _ := strings.Cut(contentType, ";")
	switch mediaType = strings.ToLower(strings.TrimSpace(mediaType)); {
	case mediaType == formType:
		return asForm
	case mediaType == multipartType:
		return asMultipart
	case strings.HasSuffix(mediaType, "/xml") || strings.HasSuffix(mediaType, "+xml"):
		return asXML
	case strings.HasSuffix(mediaType, "/json") || strings.HasSuffix(mediaType, "+json"):
		return asJSON
	}
	return asText
}

func (f bodyFormat) hasFields() bool { return f == asForm || f == asMultipart }

// bodyEncodings says how the parts of a body are written.
type bodyEncodings struct {
	// whole is that of a body which is one placeholder.
	whole *Encoding
	// fields are those of a form, by the names that are sent.
	fields map[string]*Encoding
}

func (c *compiler) bodyEncodings(body expression) (e bodyEncodings) {
	if len(c.encoding) == 0 {
		return e
	}
	e.fields = map[string]*Encoding{}
	switch body := body.(type) {
	case unusedArguments:
		e.fields = c.encoding
	case *placeholder:
		e.whole = body.encoding
		for name, encoding := range c.encoding {
			if field, inside := strings.CutPrefix(name, body.name+"."); inside {
				e.fields[field] = encoding
			}
		}
	case *composite:
		for _, entry := range body.entries {
			if hole, alone := entry.value.(*placeholder); alone && hole.encoding != nil {
				e.fields[value(strings.TrimSuffix(entry.prefix, ":")).text()] = hole.encoding
			}
		}
	}
	return e
}

// encode writes a rendered body in the format that its Content-Type names, and
// completes that header.
func (e bodyEncodings) encode(s *scope, body value, header http.Header) (string, error) {
	if e.whole.is(File) {
		content, err := readFile("the body", body, e.whole)
		setDefault(header, "Content-Type", []string{content.contentType})
		return content.content, err
	}
	setDefault(header, "Content-Type", jsonContent)
	switch format := formatOf(header.Get("Content-Type")); {
	case format == asJSON || e.whole.is(JSON):
		return string(body), nil
	case !format.hasFields():
		return body.text(), nil
	case !body.isObject():
		return "", errors.New("the body is a form, which can only be made from an object")
	case format == asMultipart:
		text, contentType, err := encodeMultipart(s, body, e.fields)
		header.Set("Content-Type", contentType)
		return text, err
	}
	return e.encodeForm(s, body), nil
}

func (e bodyEncodings) encodeForm(s *scope, body value) string {
	var form []byte
	var taken map[string]bool
	if len(e.fields) > 0 {
		taken = map[string]bool{}
		for key := range body.members() {
			taken[key] = true
		}
	}
	for key, member := range body.members() {
		if encoding := e.fields[key]; encoding != nil {
			form = encoding.appendPairs(form, s, key, member, inForm, taken)
		} else {
			form = appendFormField(form, s, key, member)
		}
	}
	return string(form)
}

// xmlTemplate is a body of XML, in which values stay text.
type xmlTemplate template

func (t xmlTemplate) evaluate(s *scope) value {
	text, _ := template(t).append(nil, s, inXML)
	return quote(string(text))
}
