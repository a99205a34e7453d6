package mcp

import (
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"

	protocol "github.com/mark3labs/mcp-go/mcp"
	"github.com/tidwall/gjson"
)

// contextKey is the member of _meta that holds the call context.
const contextKey = "tollgate/context"

// request is an ordinary tools/call or tools/list.
type request struct {
	// id is as the client encoded it.
	id                 json.RawMessage
	method             protocol.MCPMethod
	name               string
	cursor             protocol.Cursor
	arguments, context json.RawMessage
	// modern is set for revision 2026-07-28, which has no handshake.
	modern bool
}

// readOrdinary reads a request that the engine would certainly accept, and
// read the same way. In any doubt it reports false, and so leaves every error
// to the engine: an unknown, repeated or oddly cased member is doubt.
func readOrdinary(header http.Header, message []byte) (r request, ordinary bool) {
	if !isJSON(header) || !gjson.ValidBytes(message) || hasHugeNumber(message) {
		return r, false
	}
	var envelope, params [4]gjson.Result
	if !pick(gjson.ParseBytes(message), envelope[:], "jsonrpc", "id", "method", "params") {
		return r, false
	}
	jsonrpc, id, method := &envelope[0], &envelope[1], &envelope[2]
	if jsonrpc.Raw != `"2.0"` || (!isPlainString(id) && !isPlainInteger(id)) ||
		!pick(envelope[3], params[:], "name", "arguments", "cursor", "_meta") {
		return r, false
	}
	name, arguments, cursor := &params[0], &params[1], &params[2]
	r = request{
		id: span(message, id), method: protocol.MCPMethod(method.Str),
		name: name.Str, arguments: span(message, arguments), cursor: protocol.Cursor(cursor.Str),
	}
	switch r.method {
	case protocol.MethodToolsCall:
		ordinary = isPlainString(name)
	case protocol.MethodToolsList:
		ordinary = !cursor.Exists() || isPlainString(cursor)
	}
	return r, ordinary && r.readMeta(header, message, params[3])
}

// readMeta takes the context and the revision, and checks what that revision
// asks of _meta and of the headers.
func (r *request) readMeta(header http.Header, message []byte, meta gjson.Result) bool {
	var members [3]gjson.Result
	if !pickAmongOthers(meta, members[:], contextKey, protocol.MetaKeyProtocolVersion, protocol.MetaKeyClientCapabilities) {
		return false
	}
	r.context = span(message, &members[0])
	declared, capabilities := &members[1], &members[2]
	revision := header.Get(protocol.HeaderProtocolVersion)
	if r.modern = revision == protocol.ProtocolVersion20260728; !r.modern {
		return !declared.Exists() && (revision == "" || (protocol.IsValidProtocolVersion(revision) && !protocol.IsModernProtocol(revision)))
	}
	return declared.Str == revision && areCapabilities(span(message, capabilities)) && header["Last-Event-Id"] == nil &&
		header.Get(protocol.HeaderMethod) == string(r.method) &&
		(r.method != protocol.MethodToolsCall || header.Get(protocol.HeaderName) == r.name)
}

func isJSON(header http.Header) bool {
	contentType := header.Get("Content-Type")
	return contentType == "application/json" || strings.EqualFold(contentType, "application/json; charset=utf-8")
}

func areCapabilities(object []byte) bool {
	return string(object) == "{}" || (len(object) > 0 && object[0] == '{' && json.Unmarshal(object, new(protocol.ClientCapabilities)) == nil)
}

// pick sets values to the named members of an object, which may be absent. It
// reports false for any other member, and for one that is repeated.
func pick(object gjson.Result, values []gjson.Result, names ...string) bool {
	others, ok := pickMembers(object, values, names)
	return ok && !others
}

// pickAmongOthers is like pick for an object that may have further members.
func pickAmongOthers(object gjson.Result, values []gjson.Result, names ...string) bool {
	_, ok := pickMembers(object, values, names)
	return ok
}

func pickMembers(object gjson.Result, values []gjson.Result, names []string) (others, ok bool) {
	if !object.IsObject() {
		return false, !object.Exists()
	}
	ok = true
	object.ForEach(func(key, value gjson.Result) bool {
		if i := slices.Index(names, key.Str); i < 0 {
			others = true
		} else {
			ok, values[i] = !values[i].Exists(), value
		}
		return ok
	})
	return others, ok
}

// span is the part of message that holds value, or nil if value is absent.
func span(message []byte, value *gjson.Result) json.RawMessage {
	if !value.Exists() {
		return nil
	}
	end := value.Index + len(value.Raw)
	return message[value.Index:end:end]
}

// isPlainString reports whether value is a string that every parser reads
// alike: ASCII with no escapes.
func isPlainString(value *gjson.Result) bool {
	return value.Type == gjson.String && !strings.ContainsFunc(value.Raw, func(char rune) bool { return char == '\\' || char > '~' })
}

// isPlainInteger reports whether value is a number of digits alone.
func isPlainInteger(value *gjson.Result) bool {
	return value.Type == gjson.Number && !strings.ContainsAny(value.Raw, "-.eE")
}

// hasHugeNumber reports whether valid JSON has a number beyond the range of
// float64, which the engine cannot decode.
func hasHugeNumber(text []byte) bool {
	for i := 0; i < len(text); i++ {
		switch char := text[i]; {
		case char == '"':
			for i++; text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
		case '0' <= char && char <= '9':
			start := i
			for i+1 < len(text) && strings.IndexByte("0123456789.eE+-", text[i+1]) >= 0 {
				i++
			}
			if _, err := strconv.ParseFloat(string(text[start:i+1]), 64); err != nil {
				return true
			}
		}
	}
	return false
}

// peek finds the id and the call context of any message, with the engine's
// parser but with every digit kept. What it cannot find, the engine reports.
func peek(message []byte) (id, context json.RawMessage) {
	var found struct {
		ID     json.RawMessage `json:"id"`
		Params struct {
			Meta map[string]json.RawMessage `json:"_meta"`
		} `json:"params"`
	}
	_ = json.Unmarshal(message, &found)
	return found.ID, found.Params.Meta[contextKey]
}
