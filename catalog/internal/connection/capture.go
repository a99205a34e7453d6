package connection

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
)

var (
	// ValidKey matches the name of a credential.
	ValidKey = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_-]{0,63}$`)
	// soundsSecret tells a captured token from an id or an address, which results must still show.
	soundsSecret = regexp.MustCompile(`(?i)token|secret|key|pass|sign|session|cookie|credential|webhook|jwt`)
)

// capture is a compiled Capture.
type capture struct {
	name   string
	from   authconfig.CaptureSource
	path   action.JSONPath
	secret bool
}

type capturedValue struct {
	From  authconfig.CaptureSource `json:"from"`
	Value string                   `json:"value"`
}

func compileCaptures(config authconfig.OAuthConfig, fields []string, faults *fault.Details) (captures []capture) {
	if len(config.Capture) > maxCaptures {
		faults.Add("capture", "has more than the limit of %d values", maxCaptures)
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(config.Capture)) {
		at, given := "capture."+name, config.Capture[name]
		switch fault.OneOf(faults, at+".from", given.From, authconfig.FromToken, authconfig.FromCallback, authconfig.FromUserinfo); {
		case !ValidKey.MatchString(name):
			faults.Add(at, "must be named with up to 64 letters, digits, underscores and hyphens, starting with a letter")
		case slices.Contains(fields, name), name == AccessTokenField, name == authconfig.ClientIDField, name == authconfig.ClientSecretField:
			faults.Add(at, "has the name of another credential")
		case given.From == authconfig.FromCallback && config.Grant == authconfig.ClientCredentials:
			faults.Add(at+".from", "cannot be callback, because client_credentials has none")
		case given.From == authconfig.FromUserinfo && config.UserinfoURL == "":
			faults.Add(at+".from", "cannot be userinfo without userinfo_url")
		}
		captures = append(captures, capture{name, given.From, compilePath(at+".path", given.Path, faults), soundsSecret.MatchString(name + " " + given.Path)})
	}
	return captures
}

// CheckCaptures finds the captured values that are part of a host, once
// IsAddress is set. The paths are relative to the OAuthConfig.
func (s *SignIn) CheckCaptures() (warnings, faults fault.Details) {
	for _, c := range s.captures() {
		switch {
		case !s.IsAddress(c.name):
		case c.from == authconfig.FromCallback:
			faults.Add("capture."+c.name, "cannot be part of a host, because whoever signs in can write the callback's query")
		default:
			warnings.Add("capture."+c.name, "is part of a host, so the %s reply decides where requests and the access token go", c.from)
		}
	}
	return warnings, faults
}

// capture gives the grant what one source has for it. A value that is absent or
// unfit leaves the earlier one in place, and is refused if there is none.
func (a attempt) capture(into *grant, from authconfig.CaptureSource, document json.RawMessage) *oauthwire.Refusal {
	for _, wanted := range a.signIn.captures() {
		if wanted.from != from {
			continue
		}
		next, found := *into, jsonvalue.Value(wanted.path.Read(document))
		next.Captured = map[string]capturedValue{}
		maps.Copy(next.Captured, into.Captured)
		next.Captured[wanted.name] = capturedValue{From: from, Value: found.Text()}
		if problem := a.checkCaptured(wanted, found, &next); problem == "" {
			*into = next
		} else if into.Captured[wanted.name].Value == "" {
			return &oauthwire.Refusal{Problem: fmt.Sprintf("%s in the %s reply %s", wanted.name, from, problem)}
		}
	}
	return nil
}

func (a attempt) checkCaptured(wanted capture, found jsonvalue.Value, holder *grant) (problem string) {
	switch text := found.Text(); {
	case text == "":
		return "is missing"
	case found.IsObject() || found.IsArray() || len(text) > MaxValueLength:
		return "is not one short value"
	case a.shared.ClientSecret != "" && a.echoesSharedSecret(text):
		return "holds the client secret"
	case a.signIn.IsAddress(wanted.name):
		if faults := a.signIn.CheckHosts(a.outbound, a.with(holder).credentials()); len(faults) > 0 {
			return "is no address that may be used: " + faults[0].Message
		}
	}
	return ""
}

// echoesSharedSecret finds the secret in any spelling that a request gives it.
func (a attempt) echoesSharedSecret(text string) bool {
	secret := action.NewCredentials(map[string]string{authconfig.ClientSecretField: a.shared.ClientSecret}, []string{authconfig.ClientSecretField}, nil)
	return strings.TrimSpace(text) == a.shared.ClientSecret || secret.Redact(text) != text
}

// with returns the attempt as it stands once it has the grant.
func (a attempt) with(granted *grant) attempt {
	a.vault.Grant = granted
	return a
}
