package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/lenient"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway/builtin/documents"
)

const (
	formType = "multipart/form-data"
	// maxUploadBody leaves room around the largest document for JSON's escapes.
	maxUploadBody = 48 << 20
	// maxFormField is more than any path or encoding that is accepted.
	maxFormField = 8 << 10
	// maxFormBody leaves room around the largest document for the form's other parts.
	maxFormBody = documents.MaxSize + 64<<10
)

var errJSONTooLarge = fault.New(fault.PayloadTooLarge,
	"The JSON body, with its escapes, is larger than the limit of %d MiB. Send the document as the file of a multipart form, which takes up to %d MiB.",
	maxUploadBody>>20, documents.MaxSize>>20)

// textDocument describes the JSON form of an upload.
type textDocument struct {
	Path    string `json:"path"`
	Content string `json:"content"`
}

// readUpload reads a document from a form or from JSON, and has it in memory once.
func readUpload(w http.ResponseWriter, r *http.Request, project *tenancy.Project) (documents.File, error) {
	if err := share.SpendUnmeteredWrite(r.Context(), project.ID, project.Bundle.Limits.RequestsPerMinute); err != nil {
		return documents.File{}, err
	}
	limited := *r
	limited.Body = http.MaxBytesReader(w, r.Body, maxUploadBody)
	if form, err := limited.MultipartReader(); err == nil {
		return readForm(form, r)
	}
	body, err := readSized(limited.Body, r)
	if err != nil {
		return documents.File{}, unreadable(err, errJSONTooLarge)
	}
	return parseTextDocument(body)
}

// readSized reads r's body, or a part of it, and spares a large one the copies of
// a growing buffer. One of unknown length gets its room in a few long steps.
func readSized(from io.Reader, r *http.Request) (content []byte, err error) {
	sizes := []int64{r.ContentLength}
	if r.ContentLength < 0 {
		sizes = []int64{256 << 10, 4 << 20, maxUploadBody}
	}
	for _, size := range sizes {
		if size > maxUploadBody {
			break
		}
		if err := web.Reserve(r, size); err != nil {
			return nil, err
		}
		buffer := bytes.NewBuffer(append(make([]byte, 0, size+1+bytes.MinRead), content...))
		_, err = buffer.ReadFrom(io.LimitReader(from, size+1-int64(len(content))))
		if content = buffer.Bytes(); err != nil || int64(len(content)) <= size {
			return content, err
		}
	}
	return nil, &http.MaxBytesError{Limit: maxUploadBody}
}

func unreadable(err, tooLarge error) error {
	if errors.As(err, new(*http.MaxBytesError)) {
		return tooLarge
	}
	return web.Unreadable(err, "The upload is cut short, or is not a well-formed form.")
}

func readForm(form *multipart.Reader, r *http.Request) (file documents.File, err error) {
	if r.ContentLength > maxFormBody {
		return file, documents.ErrTooLarge
	}
	var fileName string
	fields := map[string]*string{"path": &file.Path, "encoding": &file.Encoding}
	for {
		part, err := form.NextPart()
		switch {
		case err == io.EOF && file.Content == nil: //nolint:errorlint // A form that is cut short wraps io.EOF.
			return file, fault.Invalid("file", "is required")
		case err == io.EOF: //nolint:errorlint // As above.
			file.Path = cmp.Or(file.Path, fileName)
			return file, nil
		case err != nil:
		case part.FormName() == "file" && file.Content != nil:
			return file, fault.Invalid("file", "is given twice; send one file a request")
		case part.FormName() == "file":
			fileName = part.FileName()
			file.Content, err = readSized(part, r)
		case fields[part.FormName()] != nil:
			var value []byte
			value, err = io.ReadAll(io.LimitReader(part, maxFormField))
			*fields[part.FormName()] = string(value)
		}
		if err != nil {
			return file, unreadable(err, documents.ErrTooLarge)
		}
	}
}

// literal is a JSON string as it stands in the body, between its quotes. It is
// nil for any other value.
type literal []byte

// UnmarshalJSON implements json.Unmarshaler. It keeps value, which
// json.Unmarshal, unlike a Decoder, takes straight from its input.
func (l *literal) UnmarshalJSON(value []byte) error {
	if value[0] == '"' {
		*l = value[1 : len(value)-1]
	}
	return nil
}

// unescape overwrites the literal with its text, which is never longer.
func (l literal) unescape() []byte {
	text := l[:0]
	for {
		plain, escape, found := bytes.Cut(l, []byte(`\`))
		if text = append(text, plain...); !found {
			return text
		}
		char, size := readEscape(escape)
		text, l = utf8.AppendRune(text, char), escape[size:]
	}
}

// readEscape reads what follows a backslash in valid JSON. Half a surrogate pair is U+FFFD.
func readEscape(escape []byte) (char rune, size int) {
	const single, pair = len(`u0000`), len(`u0000\u0000`)
	if escape[0] != 'u' {
		return rune("\"\\/\b\f\n\r\t"[strings.IndexByte(`"\/bfnrt`, escape[0])]), 1
	}
	codeUnit := func(end int) rune {
		unit, _ := strconv.ParseUint(string(escape[end-4:end]), 16, 16)
		return rune(unit)
	}
	if char = codeUnit(single); !utf16.IsSurrogate(char) {
		return char, single
	}
	if bytes.HasPrefix(escape[single:], []byte(`\u`)) {
		if char = utf16.DecodeRune(char, codeUnit(pair)); char != utf8.RuneError {
			return char, pair
		}
	}
	return utf8.RuneError, single
}

// parseTextDocument overwrites body.
func parseTextDocument(body []byte) (documents.File, error) {
	standard, err := lenient.JSON(body)
	if err != nil {
		return documents.File{}, err
	}
	var given struct{ Path, Content literal }
	if json.Unmarshal(standard, &given) != nil {
		return documents.File{}, fault.Invalid("", "the body must be an object with path and content, or a form with a file")
	}
	var faults fault.Details
	if given.Path == nil {
		faults.Add("path", "is required, as text")
	}
	if given.Content == nil {
		faults.Add("content", "is required, as text")
	}
	return documents.File{Path: string(given.Path.unescape()), Content: given.Content.unescape(), Encoding: "utf-8"}, faults.Err()
}
