package ui

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"html/template"
	"net/http"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/limits"
)

var formatFuncs = template.FuncMap{
	"count":          grouped,
	"limit":          limitText,
	"words":          Words,
	"tone":           func(status string) string { return tones[status] },
	"indent":         indent,
	"legible":        legible,
	"legibleJSON":    legibleJSON,
	"approvalChoice": approvalChoice,
	"health":         health,
	"join":           strings.Join,
	"initial":        initial,
	"bytes":          func(text string) []byte { return []byte(text) },
	"plural":         plural,
	"text": func(optional *string) string {
		if optional == nil {
			return ""
		}
		return *optional
	},
}

// tones colours the statuses of every domain; the rest are neutral.
var tones = map[string]string{
	"active": "good", "approved": "good", "delivered": "good", "success": "good", "validated": "good", "live": "good",
	"pending": "warn", "pending_review": "warn", "needs_credentials": "warn", "needs_reconnect": "warn", "invalid": "warn", "held": "warn",
	"rejected": "bad", "suspended": "bad", "failed": "bad", "error": "bad", "refused": "bad", "denied": "bad",
	"credentials_refused": "bad", "sign_in_failed": "bad", "last_call_failed": "warn",
	"mock": "info", "GET": "info", "POST": "good", "PUT": "warn", "PATCH": "warn", "DELETE": "bad", "test_mode": "info",
}

// health is an installation's status, or what is known to be wrong despite it.
func health(installation catalog.Installation) string {
	switch last := installation.LastCall; {
	case !installation.ProviderActive:
		return "suspended"
	case installation.Status != catalog.Ready:
		return string(installation.Status)
	case installation.SignInError != nil:
		return "sign_in_failed"
	case last == nil || last.Outcome != "error":
		return string(installation.Status)
	case last.UpstreamStatus != nil && *last.UpstreamStatus == http.StatusUnauthorized && !installation.PerUser:
		return "credentials_refused"
	}
	return "last_call_failed"
}

// grouped writes a count with commas between its thousands.
func grouped(count int64) string {
	digits := strconv.FormatInt(count, 10)
	for at := len(digits) - 3; at > 0 && digits[at-1] != '-'; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

func limitText(limit int64) string {
	if limit == limits.Unlimited {
		return "Unlimited"
	}
	return grouped(limit)
}

// plural counts things whose plural ends in s.
func plural(count int, thing string) string {
	if count != 1 {
		thing += "s"
	}
	return grouped(int64(count)) + " " + thing
}

var spellings = map[string]string{
	"api_key": "API key", "oauth2": "OAuth", "login": "Login", "none": "No sign-in", "crm": "CRM", "sms": "SMS", "hr": "HR", "http": "HTTP",
	"sign_in_failed": "Sign-in failed", "storage_mb": "Storage in MB", "both": "During and after a call", "queries_per_month": "Calls per month",
}

// Words turns a name on the wire, such as pending_review, into a label.
func Words(name string) string {
	if spelled, special := spellings[name]; special || name == "" {
		return spelled
	}
	_, size := utf8.DecodeRuneInString(name)
	return strings.ToUpper(name[:size]) + strings.ReplaceAll(name[size:], "_", " ")
}

// initial is the letter on a name's tile.
func initial(name string) string {
	for _, letter := range name {
		if unicode.IsLetter(letter) || unicode.IsDigit(letter) {
			return string(unicode.ToUpper(letter))
		}
	}
	return "·"
}

// indent lays JSON out for reading, and leaves any other text as it is.
func indent(raw []byte) string {
	var out bytes.Buffer
	if json.Indent(&out, raw, "", "  ") != nil {
		return string(raw)
	}
	return out.String()
}

// IndentValue lays a value's JSON out for reading.
func IndentValue[T any](value T) (string, error) {
	raw, err := web.Marshal(value)
	return indent(raw), err
}

// ChosenActions is the choice of the field "approval" that stands for a list.
const ChosenActions = "chosen"

// approvalChoice is a rule as the field "approval" has it.
func approvalChoice(rule catalog.ApprovalRule) string {
	if len(rule.Actions) > 0 {
		return ChosenActions
	}
	return cmp.Or(rule.Level, "none")
}

// TestNotice says how an installation's test ended.
func TestNotice(test app.InstallationTest, err error) (string, error) {
	switch {
	case fault.Is(err, fault.Conflict):
		return BadNews("The connection was not tested, since no tool only reads and needs no argument. Try one in the playground."), nil
	case err != nil:
		return "", err
	case test.OK:
		return "The test passed: " + test.Tool + " answered.", nil
	}
	return BadNews(fmt.Sprintf("The test failed when it called %s: %.200s", test.Tool, *test.Error)), nil
}
