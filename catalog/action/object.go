package action

import "slices"

// object is a JSON object taken apart for editing, with its order kept.
type object []field

type field struct {
	key   string
	value value
}

func objectOf(v value) object {
	var o object
	for key, member := range v.members() {
		o = append(o, field{key, member})
	}
	return o
}

func (o object) index(key string) int {
	return slices.IndexFunc(o, func(f field) bool { return f.key == key })
}

func (o object) get(key string) value {
	if i := o.index(key); i >= 0 {
		return o[i].value
	}
	return absent
}

func (o *object) set(key string, v value) {
	if i := o.index(key); i >= 0 {
		(*o)[i].value = v
		return
	}
	*o = append(*o, field{key, v})
}

func (o *object) setDefault(key string, v value) {
	if o.index(key) < 0 {
		*o = append(*o, field{key, v})
	}
}

func (o *object) remove(keys ...string) {
	*o = slices.DeleteFunc(*o, func(f field) bool { return slices.Contains(keys, f.key) })
}

func (o object) value() value {
	out := []byte{'{'}
	for _, f := range o {
		out = append(appendKey(out, f.key), f.value...)
	}
	return value(append(out, '}'))
}
