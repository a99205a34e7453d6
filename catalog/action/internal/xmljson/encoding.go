package xmljson

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
)

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.:-]+)["']`)

// Charset names the encoding that a document's own first bytes show, or gives
// nothing. Valid UTF-8 is never taken for what it declares: a document that was
// built as a string and then sent often still says utf-16 or ISO-8859-1.
func Charset(document []byte) string {
	switch {
	case bytes.HasPrefix(document, []byte("<\x00")):
		return "utf-16le"
	case bytes.HasPrefix(document, []byte("\x00<")):
		return "utf-16be"
	case bytes.HasPrefix(document, []byte("{")), bytes.HasPrefix(document, []byte("[")):
		return "" // Most replies are JSON, and need not pay for the pattern.
	}
	declared := declaredEncoding.FindSubmatch(document[:min(len(document), 1024)])
	if declared == nil {
		return ""
	}
	if utf8.Valid(document) {
		return "utf-8"
	}
	// A declaration that could be read as ASCII is not in UTF-16.
	if _, name := charset.Lookup(string(declared[1])); !strings.HasPrefix(name, "utf-") {
		return name
	}
	return ""
}
