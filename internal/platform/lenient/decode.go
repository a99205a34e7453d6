package lenient

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

// maxFindings bounds the report on a document that is wrong throughout.
const maxFindings = 1000

// Report is what Decode has to say about a document.
type Report struct {
	// Faults are values of the wrong type. Their fields keep their zero value.
	Faults fault.Details
	// Misspelt are unknown fields that are nearly a known one.
	Misspelt fault.Details
	// Unknown are all unknown fields, the misspelt ones too.
	Unknown fault.Details
}

// Decode fills target from standard JSON, guided by its fields' tags:
//
//   - A json name matches in snake_case, camelCase and any letter case.
//   - Text in a field tagged enum takes the letter case of the value it matches.
//   - null leaves a field as it is, but points a nullable pointer at its zero value.
//     huma refuses that tag on a struct, which takes null:"clears" instead. Only null
//     gives that its zero value: an object that sets no field counts as absent.
//   - A json.RawMessage is the user's own, and is only compacted.
//
// A number or boolean may stand for text, and text for a number or boolean.
func Decode[T any](document json.RawMessage, target *T) Report {
	var report Report
	report.decode(gjson.ParseBytes(document), reflect.ValueOf(target).Elem(), "", "")
	return report
}

// Request reads the body of a request into target. An empty body is an empty
// object, and a misspelt field is a fault, because ignoring it would lose
// what the caller meant.
func Request[T any](body []byte, target *T) error {
	if len(bytes.TrimSpace(body)) == 0 {
		return nil
	}
	document, err := JSON(body)
	if err != nil {
		return err
	}
	report := Decode(document, target)
	if _, strict := any(target).(interface{ refusesUnknownFields() }); !strict {
		return append(report.Faults, report.Misspelt...).Err()
	}
	return append(report.Faults, report.Unknown...).Err()
}

// Strict makes every unknown field a fault, in a request that embeds it. It
// is for requests in which a field that is left out means "no limit".
type Strict struct{}

func (Strict) refusesUnknownFields() {}

func (r *Report) decode(value gjson.Result, into reflect.Value, path string, tag reflect.StructTag) {
	switch {
	case len(r.Faults) >= maxFindings:
	case value.Type == gjson.Null:
		if into.Kind() == reflect.Pointer && (tag.Get("nullable") == "true" || tag.Get("null") == "clears") {
			into.Set(reflect.New(into.Type().Elem()))
		}
	case into.Type() == reflect.TypeFor[json.RawMessage]():
		var compact bytes.Buffer
		if err := json.Compact(&compact, []byte(value.Raw)); err != nil {
			r.Faults.Add(path, "is not valid JSON")
		}
		into.SetBytes(compact.Bytes())
	case into.Kind() == reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		if r.decode(value, into.Elem(), path, tag); tag.Get("null") == "clears" && into.Elem().IsZero() {
			into.SetZero()
		}
	case into.Kind() == reflect.Slice && value.IsArray():
		r.decodeSlice(value, into, path, tag)
	case into.Kind() == reflect.Map && value.IsObject():
		r.decodeMap(value, into, path)
	case into.Kind() == reflect.Struct && value.IsObject():
		r.decodeStruct(value, into, path)
	case into.Kind() == reflect.String && strings.Contains(value.Str, "\x00"):
		r.Faults.Add(path, "must not contain a NUL character")
	case value.Type == gjson.JSON || !decodeScalar(value, into, tag):
		r.Faults.Add(path, "%s", mismatch(value, into, path))
	}
}

func (r *Report) decodeSlice(array gjson.Result, into reflect.Value, path string, tag reflect.StructTag) {
	into.Set(reflect.MakeSlice(into.Type(), 0, 0))
	array.ForEach(func(_, value gjson.Result) bool {
		index := into.Len()
		if index == maxItems {
			r.Faults.Add(path, "has more than the limit of %d items", maxItems)
			return false
		}
		into.Set(reflect.Append(into, reflect.Zero(into.Type().Elem())))
		r.decode(value, into.Index(index), fmt.Sprintf("%s[%d]", path, index), tag)
		return true
	})
}

// maxItems keeps a short text such as "[{},{},..." from becoming gigabytes of
// structs. Every list in a request has a lower limit of its own.
const maxItems = 10_000

func (r *Report) decodeMap(object gjson.Result, into reflect.Value, path string) {
	into.Set(reflect.MakeMap(into.Type()))
	for key, value := range object.ForEach {
		item := reflect.New(into.Type().Elem()).Elem()
		r.decode(value, item, fault.JoinPath(path, key.Str), "")
		into.SetMapIndex(reflect.ValueOf(key.Str).Convert(into.Type().Key()), item)
	}
}

func (r *Report) decodeStruct(object gjson.Result, into reflect.Value, path string) {
	fields := fieldsOf(into.Type())
	given := map[string]string{}
	for key, value := range object.ForEach {
		field, known := fields.find(key.Str)
		if !known {
			r.noteUnknown(fault.JoinPath(path, key.Str), key.Str, fields)
			continue
		}
		fieldPath := fault.JoinPath(path, field.name)
		if earlier, repeated := given[field.name]; repeated && earlier != value.Raw && len(r.Faults) < maxFindings {
			r.Faults.Add(fieldPath, "is given twice, with different values")
		}
		given[field.name] = value.Raw
		r.decode(value, into.FieldByIndex(field.Index), fieldPath, field.Tag)
	}
}

func decodeScalar(value gjson.Result, into reflect.Value, tag reflect.StructTag) bool {
	text := value.Raw
	if value.Type == gjson.String {
		// A copy, so that a short value does not keep the whole document alive.
		text = strings.Clone(value.Str)
	}
	switch into.Kind() {
	case reflect.String:
		into.SetString(matchEnum(text, tag.Get("enum")))
		return true
	case reflect.Bool:
		into.SetBool(strings.EqualFold(text, "true"))
		return into.Bool() || strings.EqualFold(text, "false")
	case reflect.Int, reflect.Int64:
		whole, ok := parseWhole(text)
		into.SetInt(whole)
		return ok
	case reflect.Float64:
		into.SetFloat(value.Num)
		return value.Type == gjson.Number
	default:
		return false
	}
}

func parseWhole(text string) (int64, bool) {
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
		return whole, true
	}
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || number != math.Trunc(number) || math.Abs(number) > 1<<53 {
		return 0, false
	}
	return int64(number), true
}

func matchEnum(text, enum string) string {
	if enum == "" {
		return text
	}
	for value := range strings.SplitSeq(enum, ",") {
		if strings.EqualFold(value, strings.TrimSpace(text)) {
			return value
		}
	}
	return text
}

func mismatch(value gjson.Result, into reflect.Value, path string) string {
	wanted := map[reflect.Kind]string{
		reflect.String: "text", reflect.Bool: "true or false", reflect.Int: "a whole number", reflect.Int64: "a whole number",
		reflect.Float64: "a number", reflect.Slice: "an array", reflect.Map: "an object", reflect.Struct: "an object",
	}[into.Kind()]
	if path == "" {
		return "the document must be " + wanted
	}
	if value.IsArray() {
		return "must be " + wanted + ", not an array"
	}
	return "must be " + wanted
}
