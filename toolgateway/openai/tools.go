package openai

import (
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/internal/fault"
	"github.com/tollgate-mcp/tollgate/internal/web"
	"github.com/tollgate-mcp/tollgate/toolgateway"
)

// listing is an encoded reply to GET /tools.
type listing struct {
	body []byte
	etag []string
}

func newListing(style style, tools []toolgateway.Tool, instructions string) *listing {
	body := []byte(`{"tools":[`)
	for _, tool := range tools {
		// One bad tool never breaks a list.
		if spec, err := style.spec(tool); err == nil {
			body = append(appendComma(body), spec...)
		}
	}
	body = append(gjson.AppendJSONString(append(body, `],"instructions":`...), instructions), '}')
	sum := sha256.Sum256(body)
	return &listing{body: body, etag: []string{`"` + base64.RawURLEncoding.EncodeToString(sum[:18]) + `"`}}
}

func appendComma(list []byte) []byte {
	if list[len(list)-1] == '[' {
		return list
	}
	return append(list, ',')
}

var revalidate = []string{"private, no-cache"}

func listTools(w http.ResponseWriter, r *http.Request, session *toolgateway.Session) error {
	wanted := style{format: formatChat}
	if name := r.URL.Query().Get("format"); name != "" {
		var faults fault.Details
		wanted.format = format(strings.ToLower(name))
		fault.OneOf(&faults, "format", wanted.format, formatChat, formatResponses, formatRealtime, formatAnthropic)
		if err := faults.Err(); err != nil {
			return err
		}
	}
	list := toolgateway.Memo(session, wanted, func() *listing { return newListing(wanted, session.Tools(), session.Instructions()) })
	w.Header()["Etag"], w.Header()["Cache-Control"] = list.etag, revalidate
	if known := r.Header.Get("If-None-Match"); known == "*" || strings.Contains(known, list.etag[0]) {
		w.WriteHeader(http.StatusNotModified)
		return nil
	}
	web.WriteJSON(w, http.StatusOK, list.body)
	return nil
}
