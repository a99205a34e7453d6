package action

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// source is where a placeholder's value comes from.
type source uint8

const (
	fromContext source = iota
	fromCredential
	fromArgument
	fromArguments // All of them, as {{trigger}}.
	fromNode
)

// placeholder is one {{name}} or {{path.to[0].value}}.
type placeholder struct {
	name   string // As written, without braces and blanks.
	source source
	node   int
	// exact is a key with dots in it, which wins over path if the source has it.
	exact string
	path  []step
	// declared are the arguments that fromArguments may show.
	declared map[string]bool
	// encoding is nil for most.
	encoding *Encoding
}

// template is text with placeholders in it.
type template []piece

// piece is literal text or a placeholder.
type piece struct {
	literal string
	hole    *placeholder
}

// parseTemplate splits text at its placeholders, which all read the context
// until they are bound. What is malformed stays literal, and the error
// describes its first occurrence.
func parseTemplate(text string) (t template, err error) {
	start := 0
	for at := 0; ; {
		open := strings.Index(text[at:], "{{")
		if open < 0 {
			break
		}
		at += open
		hole, length := readPlaceholder(text[at:])
		if hole == nil {
			if err == nil && !strings.HasPrefix(text[at:], "{{{") {
				err = fmt.Errorf("has a malformed placeholder at %q; write {{name}} or {{items[0].id}}", clip(text[at:], 24))
			}
			at++
			continue
		}
		if at > start {
			t = append(t, piece{literal: text[start:at]})
		}
		t = append(t, piece{hole: hole})
		at += length
		start = at
	}
	if start < len(text) {
		t = append(t, piece{literal: text[start:]})
	}
	return t, err
}

// readPlaceholder reads the placeholder with which text starts, if it does.
func readPlaceholder(text string) (hole *placeholder, length int) {
	end := strings.IndexAny(text[2:], "{}") + 2
	if end < 2 || !strings.HasPrefix(text[end:], "}}") {
		return nil, 0
	}
	name := strings.TrimSpace(text[2:end])
	path, ok := parseSteps(name)
	if !ok {
		return nil, 0
	}
	hole = &placeholder{name: name, path: path}
	if len(path) > 1 {
		hole.exact = name
	}
	return hole, end + 2
}

func parseSteps(name string) (path []step, ok bool) {
	for part := range strings.SplitSeq(name, ".") {
		key := leadingName(part)
		if key == "" {
			return nil, false
		}
		path = append(path, keyStep(key))
		for rest := part[len(key):]; rest != ""; {
			digits, after, closed := strings.Cut(rest[1:], "]")
			index, err := strconv.Atoi(digits)
			if rest[0] != '[' || !closed || err != nil {
				return nil, false
			}
			path, rest = append(path, indexStep(index)), after
		}
	}
	return path, true
}

// leadingName returns the key with which text starts.
func leadingName(text string) string {
	rest := strings.TrimLeftFunc(text, func(r rune) bool {
		return unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r) || strings.ContainsRune("_-$@", r)
	})
	return text[:len(text)-len(rest)]
}

func (p *placeholder) evaluate(s *scope) value {
	switch p.source {
	case fromCredential:
		return s.credentials.value(p.name)
	case fromArgument:
		return s.follow(s.arguments, p.path)
	case fromArguments:
		s.spend(len(s.arguments))
		return objectWith(s.arguments, func(name string) bool { return p.declared[name] })
	case fromNode:
		if s.results == nil {
			return absent
		}
		return p.read(s, s.results[p.node])
	}
	return s.context.read(s, p)
}

func (p *placeholder) read(s *scope, from value) value {
	if p.exact != "" && s.spend(len(from)) {
		if v := from.member(p.exact); v != absent {
			return v
		}
	}
	return s.follow(from, p.path)
}

func (p *placeholder) String() string { return "{{" + p.name + "}}" }

// alone returns the placeholder that is the whole template, or nil.
func (t template) alone() *placeholder {
	if len(t) != 1 {
		return nil
	}
	return t[0].hole
}

func (t template) isLiteral() bool { return len(t) == 0 || len(t) == 1 && t[0].hole == nil }

// render fills the template in one pass. A placeholder without a value gives
// empty text, and the first such is returned.
func (t template) render(s *scope) (text string, missing *placeholder) {
	if len(t) == 1 && t[0].hole == nil {
		return t[0].literal, nil
	}
	var buffer [128]byte
	out, missing := t.append(buffer[:0], s, verbatim)
	return string(out), missing
}

// append is render with an escaping for the values, onto out.
func (t template) append(out []byte, s *scope, how escaping) (_ []byte, missing *placeholder) {
	for _, p := range t {
		if p.hole == nil {
			out = append(out, p.literal...)
			continue
		}
		v := p.hole.evaluate(s)
		if v.isNil() && missing == nil {
			missing = p.hole
		}
		switch {
		case !s.spend(len(v)) || !s.fits(len(out)+len(v)):
		case p.hole.encoding != nil:
			out = p.hole.encoding.appendText(out, s, v, how)
		default:
			out = how.append(out, v.text())
		}
	}
	return out, missing
}

func (t template) evaluate(s *scope) value {
	text, _ := t.render(s)
	return quote(text)
}

// substitute returns the template with each placeholder replaced by its text.
func (t template) substitute(text func(*placeholder) string) string {
	var out strings.Builder
	for _, p := range t {
		if p.hole != nil {
			out.WriteString(text(p.hole))
		}
		out.WriteString(p.literal)
	}
	return out.String()
}

func (t template) String() string { return t.substitute((*placeholder).String) }
