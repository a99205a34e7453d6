package ui

import (
	"bytes"
	"encoding/json"
	"errors"
	"html/template"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
)

// ReadForm parses a posted form of up to limit bytes, all of it in memory.
func (v *Visit) ReadForm(limit int64) error {
	if v.Request.ContentLength > limit {
		return web.TooLarge(limit)
	}
	v.Request.Body = http.MaxBytesReader(v.Writer, v.Request.Body, limit)
	err := v.Request.ParseForm()
	if err == nil {
		err = v.Request.ParseMultipartForm(limit)
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return web.TooLarge(limit)
	}
	if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return web.Unreadable(err, "The form could not be read.")
	}
	return nil
}

// Text returns a posted value, with the line ends that were typed: browsers send CRLF.
func (v *Visit) Text(name string) string {
	return strings.ReplaceAll(v.Request.PostForm.Get(name), "\r\n", "\n")
}

// Given is Text for a change, where nil keeps what the form has no field for.
func (v *Visit) Given(name string) *string {
	if !v.Request.PostForm.Has(name) {
		return nil
	}
	return new(v.Text(name))
}

// Ticked returns the values of a group of checkboxes; never nil.
func (v *Visit) Ticked(name string) []string { return append([]string{}, v.Request.PostForm[name]...) }

// JSON returns nil for an empty field.
func (v *Visit) JSON(name string, faults *fault.Details) json.RawMessage {
	text := strings.TrimSpace(v.Text(name))
	if text == "" {
		return nil
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, []byte(text)); err != nil {
		faults.Add(name, "is not valid JSON: check the quotes, commas and brackets on line %d", brokenLine(text))
		return nil
	}
	return compact.Bytes()
}

// brokenLine is the line at which text stops being JSON.
func brokenLine(text string) int {
	if broken, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text), new(json.RawMessage))); ok {
		text = text[:max(broken.Offset-1, 0)]
	}
	return strings.Count(text, "\n") + 1
}

// Number returns nil for an empty field.
func Number[N int | int64](v *Visit, name string, faults *fault.Details) *N {
	text := strings.TrimSpace(v.Text(name))
	if text == "" {
		return nil
	}
	parsed, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		faults.Add(name, "must be a whole number")
	}
	return new(N(parsed))
}

// Form is one of a page's forms. The one that was just sent keeps its input.
type Form struct {
	name  string
	visit *Visit
	// Sent is true for the form that this visit posted.
	Sent bool
}

// Form returns the form whose buttons have these values for "do".
func (v *Visit) Form(actions ...string) Form {
	sent := v.Request.Method == http.MethodPost && (len(actions) == 0 || slices.Contains(actions, v.Text("do")))
	return Form{name: strings.Join(append(actions, "field"), "-"), visit: v, Sent: sent}
}

// Field is a labelled control. Its Name is the path at which the domain reports its faults.
type Field struct {
	ID, Name, Label, Hint, Placeholder string
	// Kind is an input's type, or "area", "code" or "select".
	Kind     string
	Rows     int
	Required bool
	// Deferrable lets a required field be left empty for now.
	Deferrable bool
	Choices    []string
	Faults     []string

	stored string
	form   Form
}

// Field starts a text field, which the functions in fieldFuncs refine.
func (f Form) Field(name, label string) Field {
	made := Field{ID: f.name + "-" + name, Name: name, Label: label, Kind: "text", form: f}
	return made.faultsAt(name)
}

func (f Field) faultsAt(path string) Field {
	if f.Faults = nil; !f.form.Sent || f.form.visit.Problem == nil {
		return f
	}
	for _, detail := range f.form.visit.Problem.Details {
		rest, found := strings.CutPrefix(detail.Path, path)
		if found && (rest == "" || rest[0] == '.' || rest[0] == '[') {
			detail.Path = strings.TrimPrefix(rest, ".")
			if detail.Path == "" && (strings.HasPrefix(detail.Message, "is ") || strings.HasPrefix(detail.Message, "must ")) {
				detail.Message = "This " + detail.Message
			}
			f.Faults = append(f.Faults, detail.String())
		}
	}
	return f
}

// Value is what was sent, or else what is stored. A secret is never sent back.
func (f Field) Value() string {
	switch {
	case f.Retype():
		return ""
	case f.form.Sent:
		return f.form.visit.Text(f.Name)
	}
	return f.stored
}

// Retype reports whether the field lost a secret to a refused form.
func (f Field) Retype() bool {
	sent := f.form.visit.Text(f.Name)
	return f.form.Sent && f.Kind == "password" && sent != "" && sent != f.stored
}

// Ticked reports whether a checkbox is on: as it was sent, or else as stored.
func (f Form) Ticked(name, value string, stored bool) bool {
	if f.Sent {
		return slices.Contains(f.visit.Request.PostForm[name], value)
	}
	return stored
}

// confirmation is a button that asks before it posts.
type confirmation struct{ Action, Target, Label, Question string }

var fieldFuncs = template.FuncMap{
	"value":       func(stored string, f Field) Field { f.stored = stored; return f },
	"hint":        func(hint string, f Field) Field { f.Hint = hint; return f },
	"placeholder": func(text string, f Field) Field { f.Placeholder = text; return f },
	"kind":        func(kind string, f Field) Field { f.Kind = kind; return f },
	"area":        func(rows int, f Field) Field { f.Kind, f.Rows = "area", rows; return f },
	"code":        func(rows int, f Field) Field { f.Kind, f.Rows = "code", rows; return f },
	"choices":     func(choices []string, f Field) Field { f.Kind, f.Choices = "select", choices; return f },
	"required":    func(f Field) Field { f.Required = true; return f },
	"later":       func(f Field) Field { f.Deferrable = true; return f },
	"list":        func(items ...string) []string { return items },
	"has":         slices.Contains[[]string],
	"confirm": func(action, target, label, question string) confirmation {
		return confirmation{Action: action, Target: target, Label: label, Question: question}
	},
}

// Revision is the number that a "Restore" button sent.
func (v *Visit) Revision() (int, error) {
	revision, err := strconv.ParseInt(v.Text("revision"), 10, 32)
	if err != nil {
		return 0, fault.Invalid("revision", "must be a revision's number")
	}
	return int(revision), nil
}

// FileOr returns the uploaded file if one was chosen, and else the text field.
func (v *Visit) FileOr(fileName, textName string) ([]byte, error) {
	if file, _, err := v.Request.FormFile(fileName); err == nil {
		defer func() { _ = file.Close() }()
		return io.ReadAll(file)
	}
	return []byte(v.Text(textName)), nil
}

// Credentials makes the fields of a provider's api_key_config, each named prefix and its key.
func (f Form) Credentials(prefix string, wanted []catalog.CredentialField, stored map[string]string) []Field {
	fields := make([]Field, len(wanted))
	for i, credential := range wanted {
		made := f.Field(prefix+credential.Key, credential.Label).faultsAt("credentials." + credential.Key)
		made.Hint, made.Required, made.stored = credential.Description, credential.IsRequired(), stored[credential.Key]
		if credential.IsSecret() || made.stored == catalog.Mask {
			made.Kind = "password"
		}
		fields[i] = made
	}
	return fields
}

// Credentials returns the posted fields whose names start with "credentials.".
func (v *Visit) Credentials() map[string]string {
	values := map[string]string{}
	for name := range v.Request.PostForm {
		if key, found := strings.CutPrefix(name, "credentials."); found {
			values[key] = v.Text(name)
		}
	}
	return values
}
