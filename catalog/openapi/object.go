package openapi

import (
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// object is a JSON object that is being written, in order. Its values are JSON.
type object []string

func (o *object) add(key, value string) { *o = append(*o, quote(key)+":"+value) }

// allowOthers lets a schema's object have properties that it does not list.
func (o *object) allowOthers() {
	const key = `"additionalProperties":`
	*o = append(slices.DeleteFunc(*o, func(member string) bool { return strings.HasPrefix(member, key) }), key+"true")
}

// addText leaves out empty text.
func (o *object) addText(key, text string) {
	if text != "" {
		o.add(key, quote(text))
	}
}

func (o object) String() string { return "{" + strings.Join(o, ",") + "}" }

func array(values []string) string { return "[" + strings.Join(values, ",") + "]" }

func quote(text string) string {
	quoted, _ := jsontext.AppendQuote(make([]byte, 0, len(text)+8), text) // It only reports that it replaced invalid UTF-8.
	return string(quoted)
}

func quoteAll(texts []string) []string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = quote(text)
	}
	return quoted
}

// compact returns JSON without white space, or nothing if it is not strictly valid.
func compact(text string) string {
	out, err := jsontext.AppendFormat(nil, []byte(text))
	if err != nil {
		return ""
	}
	return string(out)
}
