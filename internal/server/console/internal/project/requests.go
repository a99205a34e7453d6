package project

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strconv"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
)

// shownRequest is a request of a call, with its bodies laid out for reading.
type shownRequest struct {
	action.Exchange
	// Answer is the status with its name.
	Answer string
}

func shownRequests(exchanges []action.Exchange) []shownRequest {
	shown := make([]shownRequest, len(exchanges))
	for i, exchange := range exchanges {
		exchange.Body, exchange.Response = laidOut(exchange.Body), laidOut(exchange.Response)
		shown[i] = shownRequest{Exchange: exchange, Answer: "No answer"}
		if status := exchange.Status; status != nil {
			shown[i].Answer = strings.TrimSpace(strconv.Itoa(*status) + " " + http.StatusText(*status))
		}
	}
	return shown
}

// laidOut indents JSON. It leaves other text alone, and JSON so deep that its indents would be megabytes.
func laidOut(text string) string {
	var indented bytes.Buffer
	if _, err := jsonvalue.Parse([]byte(text)); err != nil || json.Indent(&indented, []byte(text), "", "  ") != nil {
		return text
	}
	return indented.String()
}

// excerptText shows kept arguments or a result. One that was cut, or was no JSON, is kept as a string.
func excerptText(kept json.RawMessage) string {
	var text string
	if strings.HasPrefix(string(kept), `"`) && json.Unmarshal(kept, &text) == nil {
		return text
	}
	return laidOut(string(kept))
}
