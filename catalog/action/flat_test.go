package action

import (
	"encoding/json"
	"testing"

	"pgregory.net/rapid"
)

func TestTheShortCutAgreesWithTheValidator(t *testing.T) {
	t.Parallel()
	scalars := []value{`""`, `"å"`, `"a\n"`, `"abc"`, "-1", "0", "2", "2.0", "2.5", "3e0", "9007199254740993", trueValue, null, "[]", emptyObject}
	keywords := map[string][]value{
		"enum": {"[]", `["å",2,true,null]`}, "minimum": {"0", "2.5"}, "maximum": {"2", "9007199254740992"},
		"minLength": {"1", "2"}, "maxLength": {"0", "1", "2"}, "default": scalars, "multipleOf": {"2"}, "format": {`"email"`},
	}
	keys := rapid.SampledFrom([]string{"enum", "minimum", "maximum", "minLength", "maxLength", "default", "multipleOf", "format"})
	types := rapid.SampledFrom([]value{`"string"`, `"integer"`, `"number"`, `"boolean"`, `"object"`, `["string","null"]`})

	accepted := 0
	rapid.Check(t, func(rt *rapid.T) {
		var properties object
		for _, name := range []string{"b", "a"} {
			property := object{{"type", types.Draw(rt, "type")}}
			for _, key := range rapid.SliceOfN(keys, 0, 2).Draw(rt, "keywords") {
				property.set(key, rapid.SampledFrom(keywords[key]).Draw(rt, key))
			}
			properties.set(name, property.value())
		}
		rest := rapid.SampledFrom([]field{
			{"title", `"t"`}, {"required", `["a"]`}, {"required", `["c"]`}, {"additionalProperties", falseValue}, {"minProperties", "1"},
		}).Draw(rt, "root")
		a, _, faults := Compile(Spec{Parameters: json.RawMessage(object{{"properties", properties.value()}, rest}.value())})
		if len(faults) > 0 {
			rt.Fatal(faults)
		}
		flat := a.schema.flat()
		for _, name := range []string{"a", "b", "c"} {
			for i := 0; i < len(scalars) && flat != nil; i++ {
				given := object{{name, scalars[i]}}.value()
				got, ok := flat.accept(given)
				if !ok {
					continue
				}
				accepted++
				if want, err := a.schema.validate(given); err != nil || got != want.values {
					rt.Fatalf("%s with %s: got %s, want %s, %v", a.schema.enforced, given, got, want.values, err)
				}
			}
		}
	})
	if accepted == 0 {
		t.Error("the short cut was never taken")
	}
}
