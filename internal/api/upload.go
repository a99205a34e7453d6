package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"mime/multipart"
	"net/http"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/tollgate-mcp/tollgate/internal/fault"
	"github.com/tollgate-mcp/tollgate/internal/lenient"
	"github.com/tollgate-mcp/tollgate/toolgateway/builtin/documents"
)

const (
	formType = "multipart/form-data"
	// maxUploadBody leaves room around the largest document for JSON's escapes.
	maxUploadBody = 48 << 20
	// maxFormField is more than any path or encoding that is accepted.
	maxFormField = 8 << 10
)

// textDocument describes the JSON form of an upload.
type textDocument struct {
	Path    string `json:"path"`
	Content string `json:"content"`
}

// readUpload reads a document from a form or from JSON. A form's file is in
// memory once; JSON is there a second time until it has been unescaped.
func readUpload(w http.ResponseWriter, r *http.Request) (documents.File, error) {
	if r.ContentLength > maxUploadBody {
		return documents.File{}, documents.ErrTooLarge
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxUploadBody)
	if form, err := r.MultipartReader(); err == nil {
		return readForm(form, r.ContentLength)
	}
	body, err := readSized(r.Body, r.ContentLength)
	if err != nil {
		return documents.File{}, unreadable(err)
	}
	return parseTextDocument(body)
}

// readSized spares a large body the copies of a growing buffer. size is negative when unknown.
func readSized(from io.Reader, size int64) ([]byte, error) {
	if size < 0 {
		return io.ReadAll(from)
	}
	buffer := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	_, err := buffer.ReadFrom(from)
	return buffer.Bytes(), err
}

func unreadable(err error) error {
	if errors.As(err, new(*http.MaxBytesError)) {
		return documents.ErrTooLarge
	}
	return &fault.Error{Code: fault.BadRequest, Message: "The upload is cut short, or is not a well-formed form.", Cause: err}
}

func readForm(form *multipart.Reader, size int64) (file documents.File, err error) {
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
			file.Content, err = readSized(part, size)
		case fields[part.FormName()] != nil:
			var value []byte
			value, err = io.ReadAll(io.LimitReader(part, maxFormField))
			*fields[part.FormName()] = string(value)
		}
		if err != nil {
			return file, unreadable(err)
		}
	}
}

// unquoted is a JSON string's bytes, read with a single copy. It is nil for any other value.
type unquoted []byte

// UnmarshalJSON implements json.Unmarshaler.
func (u *unquoted) UnmarshalJSON(value []byte) error {
	if value[0] == '"' {
		// The JSON is valid, so the only error is half a surrogate pair, which becomes U+FFFD.
		*u, _ = jsontext.AppendUnquote(make([]byte, 0, len(value)), value)
	}
	return nil
}

func parseTextDocument(body []byte) (documents.File, error) {
	standard, err := lenient.JSON(body)
	if err != nil {
		return documents.File{}, err
	}
	var given struct{ Path, Content unquoted }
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
	return documents.File{Path: string(given.Path), Content: given.Content, Encoding: "utf-8"}, faults.Err()
}
