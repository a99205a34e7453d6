package action

import (
	"strconv"
	"unicode/utf8"
)

const (
	// workLimit bounds one rendering or mapping. Work is counted in bytes read
	// or written, so the limit is a fraction of a second.
	workLimit = 256 << 20
	// visitCost is the work of handling one value, apart from its bytes.
	visitCost = 96
	// maxRendered bounds a body or a result, which could otherwise repeat a
	// large value any number of times.
	maxRendered = 16 << 20
)

// expression is a compiled template, mapping or condition, or a part of one.
type expression interface {
	evaluate(*scope) value
}

// scope is what expressions read. It belongs to one goroutine.
type scope struct {
	arguments   value
	context     Context
	credentials *Credentials
	results     []value // By flow node.
	root        value   // $ in a JSONPath.
	current     value   // @ in a filter.
	work        int
}

// spend counts work, and reports whether the limit still holds. Once it does
// not, expressions give up, and their values must not be used.
func (s *scope) spend(work int) bool {
	s.work += work
	return !s.exhausted()
}

func (s *scope) exhausted() bool { return s.work > workLimit }

// fits reports whether output of this size may be kept.
func (s *scope) fits(size int) bool {
	if size > maxRendered {
		s.work = workLimit + 1
	}
	return !s.exhausted()
}

// step is one level of a path that selects at most one value: a key, an index,
// or, for a key made of digits, whichever the value has.
type step struct {
	key            string
	index          int
	hasKey, hasInt bool
}

func keyStep(key string) step {
	s := step{key: key, hasKey: true}
	if key != "" && isDigit(key[0]) {
		index, err := strconv.Atoi(key)
		s.index, s.hasInt = index, err == nil
	}
	return s
}

func indexStep(index int) step { return step{index: index, hasInt: true} }

// follow returns the value at the end of a path, or absent.
func (s *scope) follow(v value, path []step) value {
	if len(path) == 0 {
		return v
	}
	for _, next := range path {
		from := v
		v = next.seek(from)
		read := len(from) - len(v)
		if v == absent || next.index < 0 || next.key == "length" {
			read = len(from.first()) // All of this value was read, and nothing after it.
		}
		if !s.spend(visitCost+read) || v == absent {
			return absent
		}
	}
	v = v.first()
	s.spend(len(v))
	return v
}

func (next step) seek(v value) value {
	switch {
	case v.isObject() && next.hasKey:
		return v.seek(next.key)
	case v.isArray() && next.hasInt:
		return v.seekItem(next.index)
	case v.isArray() && next.key == "length":
		return value(strconv.Itoa(v.count()))
	case v.isString() && next.key == "length":
		return value(strconv.Itoa(utf8.RuneCountInString(v.first().text())))
	}
	return absent
}
