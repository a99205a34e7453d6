package action

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/textproto"
	"path"
	"strings"
)

const binaryType = "application/octet-stream"

// file is an argument in the File style.
type file struct{ name, contentType, content string }

// readFile takes text, or an object with text or base64 and perhaps filename
// and content_type.
func readFile(field string, v value, e *Encoding) (f file, err error) {
	f = file{name: v.member("filename").text(), contentType: v.member("content_type").text(), content: v.member("text").text()}
	switch encoded := v.member("base64").text(); {
	case !v.isObject():
		f.content = v.text()
	case encoded != "" && f.content != "", encoded == "" && v.member("text").isNil():
		return f, fmt.Errorf("the file in %s needs either text or base64", field)
	case encoded != "":
		content, err := base64.RawStdEncoding.DecodeString(plainBase64.Replace(encoded))
		if err != nil {
			return f, fmt.Errorf("the file in %s is not valid base64", field)
		}
		f.content = string(content)
	}
	if hasControl(f.name) || f.contentType != "" && !isMediaType(f.contentType) {
		return f, fmt.Errorf("the file in %s needs a filename without control characters, and a content_type such as image/png", field)
	}
	f.contentType = cmp.Or(f.contentType, e.ContentType, mime.TypeByExtension(path.Ext(f.name)), binaryType)
	return f, nil
}

// plainBase64 makes one spelling of the padded, wrapped and URL-safe ones.
var plainBase64 = strings.NewReplacer("-", "+", "_", "/", "=", "", " ", "")

// multipartForm writes a multipart/form-data body, whose boundary is random.
type multipartForm struct {
	*multipart.Writer
	scope *scope
	out   strings.Builder
}

func encodeMultipart(s *scope, body value, fields map[string]*Encoding) (text, contentType string, err error) {
	form := &multipartForm{scope: s}
	form.Writer = multipart.NewWriter(&form.out)
	for name, member := range body.members() {
		if err := form.field(name, member, fields[name]); err != nil {
			return "", "", err
		}
	}
	err = form.Close()
	return form.out.String(), form.FormDataContentType(), err
}

// field gives each item of an array a part, and writes an object as JSON.
func (f *multipartForm) field(name string, v value, e *Encoding) (err error) {
	if e != nil && e.Style != File {
		contentType := e.ContentType
		if e.Style == JSON {
			contentType = cmp.Or(contentType, jsonType)
		}
		e.eachPair(f.scope, name, v, verbatim, func(name, text string) {
			err = cmp.Or(err, f.part(name, file{contentType: contentType, content: text}))
		})
		return err
	}
	items := []value{v}
	if v.isArray() {
		items = v.children()
	}
	for _, item := range items {
		content := file{content: item.text()}
		switch {
		case item == null:
			continue
		case e != nil:
			if content, err = readFile(name, item, e); err != nil {
				return err
			}
			content.name = cmp.Or(content.name, name)
		case item.isObject() || item.isArray():
			content.contentType = jsonType
		}
		if err := f.part(name, content); err != nil {
			return err
		}
	}
	return nil
}

// inPartHeader escapes a name as browsers do.
var inPartHeader = strings.NewReplacer(`"`, "%22", "\r", "%0D", "\n", "%0A", `\`, `\\`)

func (f *multipartForm) part(name string, content file) error {
	if !f.scope.fits(f.out.Len() + len(name) + len(content.content)) {
		return errTooLarge
	}
	disposition := `form-data; name="` + inPartHeader.Replace(name) + `"`
	if content.name != "" {
		disposition += `; filename="` + inPartHeader.Replace(content.name) + `"`
	}
	header := textproto.MIMEHeader{"Content-Disposition": {disposition}}
	if content.contentType != "" {
		header.Set("Content-Type", content.contentType)
	}
	part, err := f.CreatePart(header)
	if err == nil {
		_, err = io.WriteString(part, content.content)
	}
	return err
}
