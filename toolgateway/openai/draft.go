package openai

import (
	"slices"

	"github.com/tidwall/gjson"
)

// labels are the members that a stream repeats rather than continues.
var labels = []string{"id", "type", "role"}

// draft puts a streamed object together: text and lists grow, objects merge,
// and any other value replaces the one before. It keeps members that it does
// not know, such as the signatures that some models want back with their calls.
type draft map[string]*draftMember

type draftMember struct {
	// last is the latest piece, and gives the member its type.
	last   gjson.Result
	text   []byte
	items  []string
	object draft
}

func (d *draft) add(piece fields) {
	if *d == nil {
		*d = draft{}
	}
	for name := range piece {
		value := piece.get(name)
		if value.Type == gjson.Null {
			continue
		}
		m := (*d)[name]
		if m == nil {
			m = &draftMember{}
			(*d)[name] = m
		}
		switch m.last = value; {
		case value.IsObject():
			m.object.add(fieldsOf(value))
		case value.IsArray():
			m.items = append(m.items, itemsOf(value.Raw))
		case len(m.text) > 0 && slices.Contains(labels, name), name == "name" && string(m.text) == value.Str:
		default:
			m.text = append(m.text, value.Str...)
		}
	}
}

func (d draft) text(name string) string {
	if m := d[name]; m != nil {
		return string(m.text)
	}
	return ""
}

func (d draft) hasText(name string) bool { return d[name] != nil && len(d[name].text) > 0 }

func (d draft) fields() fields {
	whole := fields{}
	for name, m := range d {
		switch {
		case m.last.IsObject():
			whole[name] = m.object.fields().encode()
		case m.last.IsArray():
			whole[name] = arrayOf(m.items...)
		case m.last.Type == gjson.String:
			whole[name] = quote(string(m.text))
		default:
			whole[name] = m.last.Raw
		}
	}
	return whole
}
