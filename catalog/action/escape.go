package action

import (
	"strings"
	"unicode/utf8"
)

// escaping is a way to write text into a part of a request.
type escaping uint8

const (
	verbatim escaping = iota
	// inURL leaves only what has no meaning anywhere in a URL.
	inURL
	// acrossSegments is inURL, but leaves slashes.
	acrossSegments
	// inForm is inURL with a plus sign for a space.
	inForm
	// asURLText is for a definition's own text: it keeps the URL's punctuation
	// and existing escapes, and escapes what cannot be sent.
	asURLText
	// inCookie escapes only what a cookie cannot hold, since servers differ in
	// whether they decode one.
	inCookie
	inXML
)

var xmlEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;", "'", "&apos;", "\r", "&#13;")

func (how escaping) append(out []byte, text string) []byte {
	switch how {
	case verbatim:
		return append(out, text...)
	case inXML:
		return append(out, xmlEscaper.Replace(text)...)
	}
	const hex = "0123456789ABCDEF"
	for i := range len(text) {
		switch c := text[i]; {
		case isAlphanumeric(c) || c == '-' || c == '_' || c == '.' || c == '~':
			out = append(out, c)
		case how == acrossSegments && c == '/':
			out = append(out, c)
		case how == inForm && c == ' ':
			out = append(out, '+')
		case how == asURLText && (strings.IndexByte("!$&'()*+,;=:@/?[]", c) >= 0 || isEscape(text[i:])):
			out = append(out, c)
		case how == inCookie && c > ' ' && c < 0x7F && strings.IndexByte(`",;\`, c) < 0:
			out = append(out, c)
		default:
			out = append(out, '%', hex[c>>4], hex[c&0xF])
		}
	}
	return out
}

func (how escaping) escape(text string) string { return string(how.append(nil, text)) }

// separator escapes what stands between items. It keeps the punctuation that
// lists are written with, which is escaped within an item.
func (how escaping) separator(text string) string {
	if how == inURL || how == inForm {
		return listPunctuation.Replace(how.escape(text))
	}
	if text == "," {
		return text
	}
	return how.escape(text)
}

var listPunctuation = strings.NewReplacer("%2C", ",", "%3B", ";", "%3D", "=")

func isAlphanumeric(c byte) bool { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'z' }

func isEscape(text string) bool {
	return len(text) >= 3 && text[0] == '%' && strings.Trim(text[1:3], "0123456789abcdefABCDEF") == ""
}

// clip returns at most limit bytes of text, without splitting a character.
func clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return text[:limit]
}
