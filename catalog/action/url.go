package action

import (
	"bytes"
	"fmt"
	"net/url"
	"strings"
)

// urlTemplate is a URL that was taken apart before any value is put in, so no
// value can change its structure.
type urlTemplate struct {
	origin origin
	// segments each start with their slash. Neighbours without placeholders are joined.
	segments []template
	query    []queryPair
	// keys are those of the query, decoded, if the request has encodings.
	keys map[string]bool
}

type queryPair struct {
	key, value template
	hasValue   bool
	// replacedBy names an argument that takes the pair's place when it is given.
	replacedBy string
}

func (c *compiler) url(path, text string) (u urlTemplate) {
	if text = strings.TrimSpace(text); text == "" {
		c.faults.Add(path, "is required")
		return u
	}
	if len(text) > maxLineBytes {
		c.faults.Add(path, "is longer than %d KiB", maxLineBytes>>10)
		return u
	}
	if _, err := parseTemplate(text); err != nil {
		c.faults.Add(path, "%v", err)
		return u
	}
	text, _, hasFragment := strings.Cut(text, "#")
	if hasFragment {
		c.warnings.Add(path, "what follows # is never sent; write %%23 for the character")
	}
	u.origin, text = c.origin(path, text)
	text, query, _ := strings.Cut(text, "?")

	for _, segment := range strings.Split(text, "/")[1:] {
		t := c.urlText(path, "/"+segment)
		if last := len(u.segments) - 1; last >= 0 && t.isLiteral() && u.segments[last].isLiteral() {
			u.segments[last][0].literal += t[0].literal
			continue
		}
		u.segments = append(u.segments, t)
	}
	for pair := range strings.SplitSeq(query, "&") {
		if pair != "" {
			key, text, hasValue := strings.Cut(pair, "=")
			u.query = append(u.query, queryPair{key: c.urlText(path, key), value: c.urlText(path, text), hasValue: hasValue})
		}
	}
	if len(c.encoding) > 0 {
		u.keys = map[string]bool{}
		for _, pair := range u.query {
			u.keys[decodeKey(pair.key.String())] = true
		}
	}
	return u
}

func decodeKey(key string) string {
	decoded, _ := url.QueryUnescape(key) // Every escape in it was made or checked here.
	return decoded
}

func (c *compiler) urlText(path, text string) template {
	t := c.template(path, text)
	for i := range t {
		t[i].literal = asURLText.escape(t[i].literal)
	}
	return t
}

func (u *urlTemplate) render(s *scope) (*url.URL, error) {
	scheme, host, prefix, err := u.origin.render(s)
	if err != nil {
		return nil, err
	}
	if len(u.segments) > 0 {
		prefix = strings.TrimRight(prefix, "/")
	}
	var buffer [256]byte
	out := append(buffer[:0], prefix...)
	for _, segment := range u.segments {
		if out, err = appendSegment(out, s, segment); err != nil {
			return nil, err
		}
	}
	target := &url.URL{Scheme: scheme, Host: host, RawPath: string(out)}
	target.Path, _ = url.PathUnescape(target.RawPath) // Every escape in it was made or checked here.

	out = out[:0]
	for _, pair := range u.query {
		out = pair.append(out, s, u.keys)
	}
	target.RawQuery = string(out)
	return target, nil
}

func appendSegment(out []byte, s *scope, segment template) ([]byte, error) {
	start := len(out)
	var last, spanning *placeholder
	for i, p := range segment {
		before, how := len(out), inURL
		if p.hole != nil && p.hole.encoding.is(Path) {
			how, spanning = acrossSegments, p.hole
		}
		out, _ = segment[i:i+1].append(out, s, how)
		if p.hole == nil {
			continue
		}
		if last = p.hole; len(out) == before && !s.exhausted() {
			return nil, fmt.Errorf("the URL's path needs a value for %s", last)
		}
	}
	switch written := out[start+1:]; {
	case last == nil || s.exhausted():
	case spanning != nil:
		for part := range bytes.SplitSeq(written, []byte("/")) {
			if len(part) == 0 || isDotSegment(part) {
				return nil, fmt.Errorf(`%s is part of the URL's path, so it cannot start or end with "/", or have an empty, "." or ".." segment`, spanning)
			}
		}
	case isDotSegment(written):
		return nil, fmt.Errorf(`%s is part of the URL's path and cannot be "." or ".."`, last)
	}
	return out, nil
}

func isDotSegment(escaped []byte) bool {
	if len(escaped) > len("%2E%2E") {
		return false
	}
	text, _ := url.PathUnescape(string(escaped)) // Every escape in it was made or checked here.
	return text == "." || text == ".."
}

// append leaves the pair out if one of its placeholders has no value.
func (q queryPair) append(query []byte, s *scope, taken map[string]bool) []byte {
	if q.replacedBy != "" && !s.arguments.member(q.replacedBy).isNil() {
		return query
	}
	if hole := q.value.alone(); hole != nil {
		key, missing := q.key.append(nil, s, inURL)
		if missing != nil {
			return query
		}
		if hole.encoding != nil {
			return hole.encoding.appendPairs(query, s, decodeKey(string(key)), hole.evaluate(s), inURL, taken)
		}
		return appendQueryValue(query, s, string(key), hole.evaluate(s))
	}
	out, missing := q.key.append(nextPair(query), s, inURL)
	if missing == nil && q.hasValue {
		out, missing = q.value.append(append(out, '='), s, inURL)
	}
	if missing != nil {
		return query
	}
	return out
}

func nextPair(query []byte) []byte {
	if len(query) > 0 {
		return append(query, '&')
	}
	return query
}

// appendQueryValue appends a pair, or one for each item of an array. The key
// is already escaped.
func appendQueryValue(query []byte, s *scope, key string, v value) []byte {
	items := []value{v}
	if v.isArray() {
		items = v.children()
	}
	for _, item := range items {
		if !item.isNil() && s.fits(len(query)+len(item)) {
			query = inURL.append(append(append(nextPair(query), key...), '='), item.text())
		}
	}
	return query
}

// fixesKey reports whether the template has this query key for itself.
func (u *urlTemplate) fixesKey(key string) bool {
	for _, pair := range u.query {
		if len(pair.key) == 1 && pair.key[0].literal == key && pair.replacedBy == "" {
			return true
		}
	}
	return false
}
