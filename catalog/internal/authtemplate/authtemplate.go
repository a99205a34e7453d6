// Package authtemplate compiles and fills the addresses, parameters and requests of
// signing in. They are an action's templates, which may read credentials and nothing else.
package authtemplate

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

// Address is one of an authorization server's URLs.
type Address struct {
	// Field is its name in oauth_config.
	Field, Text string
	// Template is nil if the text is used as it is.
	Template *action.Action
}

// CompileAddress leaves a faulty template literal, which is how a stored one was always read.
func CompileAddress(field, text string, names []string, faults *fault.Details) Address {
	compiled := Address{Field: field, Text: text}
	if strings.Contains(text, "{{") {
		var found fault.Details
		compiled.Template, found = CompileRequest(action.Spec{HTTP: &action.HTTPConfig{Method: http.MethodGet, URL: text}, CredentialFields: names})
		for _, detail := range found {
			faults.Add(field, "%s", detail.Message)
		}
	}
	return compiled
}

// CompileRequest compiles a whole request. The faults' paths are relative to its http_config.
func CompileRequest(spec action.Spec) (*action.Action, fault.Details) {
	compiled, _, faults := action.Compile(spec)
	if len(faults) > 0 {
		return nil, WithinRequest(faults)
	}
	if unknown := compiled.Reach().ContextNames; len(unknown) > 0 {
		faults.Add("", "{{%s}} is no credential that is known at this step of signing in", unknown[0])
		return nil, faults
	}
	return compiled, nil
}

// WithinRequest makes the paths of an action's faults relative to its http_config.
func WithinRequest(faults fault.Details) fault.Details {
	for i := range faults {
		faults[i].Path = strings.TrimPrefix(strings.TrimPrefix(faults[i].Path, "http_config"), ".")
	}
	return faults
}

// Fill returns the URL for these credentials.
func (a Address) Fill(credentials *action.Credentials) (string, error) {
	if a.Template == nil {
		return a.Text, nil
	}
	filled, err := a.Template.URL(credentials)
	if err != nil {
		return "", fmt.Errorf("%s cannot be made: %w", a.Field, err)
	}
	return filled.String(), nil
}

// Reads reports whether the credential of that name is part of the address.
func (a Address) Reads(name string) bool {
	if a.Template == nil {
		return false
	}
	reach := a.Template.Reach()
	return slices.Contains(reach.Credentials[reach.Origins[0]], name)
}

// HostCredentials names what fills the scheme, host and port.
func (a Address) HostCredentials() []string {
	if a.Template == nil {
		return nil
	}
	return a.Template.Reach().HostCredentials
}

var errOpenHost = errors.New("lets a credential choose the host, which could then get the client secret that all tenants share. " +
	"Fill in one label under a fixed domain, as in https://{{shop}}.example.com, or declare the credential fields client_id and client_secret")

// CheckFixedDomain refuses an address whose owner a credential could choose.
func (a Address) CheckFixedDomain() error {
	if len(a.HostCredentials()) > 0 && !oauthwire.HasFixedDomain(a.Template.Reach().Origins[0]) {
		return errOpenHost
	}
	return nil
}

// Params are the further fields of a request.
type Params map[string]action.Text

// CompileParams adds a finding under field for each value that is no template over names.
func CompileParams(field string, given map[string]string, names []string, findings *fault.Details) Params {
	compiled := Params{}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		var err error
		if compiled[name], err = action.CompileText(given[name], names); err != nil {
			findings.Add(field+"."+name, "%v", err)
		}
	}
	return compiled
}

// Fill leaves out a field whose placeholder has no value, as an action's query does.
func (p Params) Fill(credentials *action.Credentials) map[string]string {
	filled := map[string]string{}
	for name, text := range p {
		if value, ok := text.Fill(credentials); ok {
			filled[name] = value
		}
	}
	return filled
}
