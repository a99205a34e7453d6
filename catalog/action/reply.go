package action

import (
	"bytes"
	"mime"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
)

const succeeded value = `{"success":true}`

var byteOrderMark = []byte("\uFEFF")

// utf8Body returns the body in UTF-8, or false if it is not text. Without a
// charset, what is not UTF-8 is read as Windows-1252.
func (r reply) utf8Body() ([]byte, bool) {
	contentType := r.header.Get("Content-Type")
	body := r.body
	if !isASCII(body) || namesOtherCharset(contentType) {
		encoding, name, certain := charset.DetermineEncoding(body, contentType)
		if name != "utf-8" && (certain || !utf8.Valid(body) && !r.claimsJSON()) {
			if decoded, err := encoding.NewDecoder().Bytes(body); err == nil {
				body = decoded
			}
		}
	}
	return bytes.TrimPrefix(body, byteOrderMark), bytes.IndexByte(body, 0) < 0
}

func namesOtherCharset(contentType string) bool {
	_, name, found := strings.Cut(strings.ToLower(contentType), "charset=")
	return found && !strings.Contains(name, "utf-8")
}

func isASCII(text []byte) bool {
	for _, c := range text {
		if c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

func (r reply) claimsJSON() bool {
	return strings.Contains(strings.ToLower(r.header.Get("Content-Type")), "json")
}

// content returns the body as JSON, or absent for an empty one. An object or
// an array counts as JSON whatever the reply calls it, but 0042 or true in
// plain text stay text.
func (r reply) content() value {
	body, isText := r.utf8Body()
	if !isText {
		mediaType, _, _ := mime.ParseMediaType(r.header.Get("Content-Type"))
		return object{{"success", trueValue}, {"content_type", quote(mediaType)}, {"bytes", value(strconv.Itoa(len(r.body)))}}.value()
	}
	if len(bytes.TrimSpace(body)) == 0 {
		return absent
	}
	if v, ok := parseForeign(body); ok && (v.isObject() || v.isArray() || r.claimsJSON()) {
		return v
	}
	return object{{"text", quote(string(body))}}.value()
}

// excerpt returns the start of the body as valid UTF-8. Secrets are removed
// first, so that the cut cannot leave half of one.
func (r reply) excerpt(secrets redactor, limit int) string {
	body, _ := r.utf8Body()
	text := string(body)
	// JSON can spell a secret in many ways, and a value has only one.
	if v, ok := parseForeign(body); ok {
		if clean := secrets.json(v); clean != v {
			text = string(clean)
		}
	}
	return clip(strings.ToValidUTF8(secrets.text(text), "\uFFFD"), limit)
}
