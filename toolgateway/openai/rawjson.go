package openai

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// fields is a JSON object whose members stay raw text, so that what the
// gateway does not know passes through it unchanged.
type fields map[string]string

// fieldsOf keeps the last of members with one name, as most parsers do.
func fieldsOf(object gjson.Result) fields {
	f := fields{}
	if object.IsObject() {
		for key, value := range object.ForEach {
			f[key.Str] = value.Raw
		}
	}
	return f
}

func (f fields) get(name string) gjson.Result { return gjson.Parse(f[name]) }

// with returns a copy in which one member is set.
func (f fields) with(name, raw string) fields {
	changed := maps.Clone(f)
	changed[name] = raw
	return changed
}

func (f fields) encode() string {
	size := 2
	for name, raw := range f {
		size += len(name) + len(raw) + 4
	}
	var out strings.Builder
	out.Grow(size)
	out.WriteByte('{')
	for i, name := range slices.Sorted(maps.Keys(f)) {
		if i > 0 {
			out.WriteByte(',')
		}
		out.WriteString(quote(name))
		out.WriteByte(':')
		out.WriteString(f[name])
	}
	out.WriteByte('}')
	return out.String()
}

// isJSONObject uses the standard validator, which also bounds nesting.
func isJSONObject(text string) bool {
	return strings.HasPrefix(strings.TrimSpace(text), "{") && json.Valid([]byte(text))
}

func quote(text string) string { return string(gjson.AppendJSONString(nil, text)) }

// arrayOf joins runs of comma-separated raw items, any of which may be empty.
func arrayOf(runs ...string) string {
	return "[" + strings.Join(slices.DeleteFunc(slices.Clone(runs), func(run string) bool { return run == "" }), ",") + "]"
}

// itemsOf returns a raw array's items as one run, without parsing them.
func itemsOf(array string) string {
	if !strings.HasPrefix(array, "[") {
		return ""
	}
	return strings.TrimSpace(array[1 : len(array)-1])
}

// each yields an array's items, and nothing for any other value.
func each(array gjson.Result) func(func(int, gjson.Result) bool) {
	return func(yield func(int, gjson.Result) bool) {
		if array.IsArray() {
			array.ForEach(func(index, item gjson.Result) bool { return yield(int(index.Num), item) })
		}
	}
}

// isSet is false for what is missing, null, false or empty.
func isSet(value gjson.Result) bool {
	return value.Type != gjson.Null && value.Type != gjson.False && value.Raw != `""` && (!value.IsArray() || itemsOf(value.Raw) != "")
}

// addUsage adds two reports of usage, number by number at every depth.
func addUsage(sum, more gjson.Result) gjson.Result {
	switch {
	case more.Type == gjson.Null:
		return sum
	case sum.Type == gjson.Number && more.Type == gjson.Number:
		return gjson.Parse(strconv.FormatFloat(sum.Num+more.Num, 'f', -1, 64))
	case sum.IsObject() && more.IsObject():
		total := fieldsOf(sum)
		for key, value := range more.ForEach {
			if added := addUsage(total.get(key.Str), value); added.Exists() {
				total[key.Str] = added.Raw
			}
		}
		return gjson.Parse(total.encode())
	}
	return more
}
