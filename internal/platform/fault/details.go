package fault

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// detailsInMessage is how many details an error's message spells out, so
// that the message stays readable when a large file is wrong throughout.
const detailsInMessage = 5

// Detail is one fault in a request, and its place.
type Detail struct {
	Path    string `json:"path" example:"actions[0].slug"`
	Message string `json:"message"`
	// BlockedURL marks an address that the outbound guard refuses.
	BlockedURL bool `json:"blocked_url,omitempty" doc:"Set if the outbound guard refuses the address"`
}

func (d Detail) String() string {
	if d.Path == "" {
		return d.Message
	}
	return d.Path + ": " + d.Message
}

// Details collects faults, so that a caller hears of all of them at once.
type Details []Detail

// Add records a fault at path.
func (d *Details) Add(path, format string, args ...any) {
	*d = append(*d, Detail{Path: path, Message: fmt.Sprintf(format, args...)})
}

// Nest records the faults of a part, whose paths are relative to prefix.
func (d *Details) Nest(prefix string, part Details) {
	for _, detail := range part {
		detail.Path = JoinPath(prefix, detail.Path)
		*d = append(*d, detail)
	}
}

// HasBlockedURL reports whether the outbound guard refuses one of the faulty fields.
func (d Details) HasBlockedURL() bool {
	return slices.ContainsFunc(d, func(detail Detail) bool { return detail.BlockedURL })
}

// Err returns a BadRequest error with the faults, or nil when there are none.
func (d Details) Err() error {
	if len(d) == 0 {
		return nil
	}
	var shown []string
	for _, detail := range d[:min(len(d), detailsInMessage)] {
		shown = append(shown, detail.String())
	}
	if more := len(d) - len(shown); more > 0 {
		shown = append(shown, fmt.Sprintf("and %d more", more))
	}
	return &Error{Code: BadRequest, Message: strings.Join(shown, "; "), Details: d}
}

// Invalid returns a BadRequest error with a single fault.
func Invalid(path, format string, args ...any) error {
	return Details{{Path: path, Message: fmt.Sprintf(format, args...)}}.Err()
}

// JoinPath appends a field name or an "[index]" to a path; either may be empty.
func JoinPath(parent, child string) string {
	if parent == "" || child == "" || child[0] == '[' {
		return parent + child
	}
	return parent + "." + child
}

// Require records a fault unless text is present and at most maxLength characters long.
func (d *Details) Require(path, text string, maxLength int) {
	if strings.TrimSpace(text) == "" {
		d.Add(path, "is required")
		return
	}
	d.Bound(path, text, maxLength)
}

// Bound records a fault if text is longer than maxLength characters.
func (d *Details) Bound(path, text string, maxLength int) {
	if utf8.RuneCountInString(text) > maxLength {
		d.Add(path, "is longer than the limit of %d characters", maxLength)
	}
}

// OneOf records a fault unless value is among the allowed ones.
func OneOf[T ~string](d *Details, path string, value T, allowed ...T) {
	if slices.Contains(allowed, value) {
		return
	}
	names := make([]string, len(allowed))
	for i, name := range allowed {
		names[i] = string(name)
	}
	d.Add(path, "must be one of %s", strings.Join(names, ", "))
}

// Absorb records the faults of a BadRequest error, and returns any other error.
func (d *Details) Absorb(err error) error {
	if !Is(err, BadRequest) || len(From(err).Details) == 0 {
		return err
	}
	*d = append(*d, From(err).Details...)
	return nil
}

// Findings are what checking a definition gives: faults refuse it, and warnings do not.
type Findings struct{ Warnings, Faults Details }

// Clip returns at most limit bytes of text, without splitting a character,
// for a message that quotes it.
func Clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return text[:limit]
}
