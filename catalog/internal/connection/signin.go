package connection

import (
	"time"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authtemplate"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

// SignIn is all that this package knows of a provider. It is immutable once
// UseOAuth or UseLogin, if either applies, has returned.
type SignIn struct {
	ProviderID, Slug, Name string
	// Fields are the values that a connection takes, as a form shows them.
	Fields []CredentialField

	// IsAddress reports whether a credential decides where requests go.
	IsAddress func(key string) bool
	// CheckHosts reports a host that the credentials make invalid or forbidden.
	CheckHosts func(*egress.Client, *action.Credentials) fault.Details

	// At most one is set.
	oauth *oauthServer
	login *login
}

// UsesToken reports whether requests carry a token that signing in gives.
func (s *SignIn) UsesToken() bool { return s.oauth != nil || s.login != nil }

// needsConsent reports whether only a person can get the first token.
func (s *SignIn) needsConsent() bool {
	return s.oauth != nil && s.oauth.Grant != authconfig.ClientCredentials
}

func (s *SignIn) discovers() bool { return s.oauth != nil && s.oauth.Discover }

// tradesCredentials reports whether the fields' values are enough to get a token.
func (s *SignIn) tradesCredentials() bool { return s.UsesToken() && !s.needsConsent() }

// timeout bounds getting one token, with all the requests that it takes.
func (s *SignIn) timeout() time.Duration {
	if s.login != nil {
		return max(tokenTimeout, s.login.timeout)
	}
	return tokenTimeout
}

// Requests are the sign-in's own, as far as they are templates: for their
// reach and their hosts, and not to be run.
func (s *SignIn) Requests() (requests []*action.Action) {
	if s.login != nil && s.login.request != nil {
		return []*action.Action{s.login.request}
	}
	if s.oauth != nil {
		for _, address := range s.oauth.addresses() {
			if address.Template != nil {
				requests = append(requests, address.Template)
			}
		}
	}
	return requests
}

// CheckAddresses reports the templates among the sign-in's addresses that the
// guard is already known to refuse. The paths are relative to its config.
func (s *SignIn) CheckAddresses(outbound *egress.Client) (faults fault.Details) {
	if s.login != nil && s.login.request != nil {
		faults.Nest("request", authtemplate.WithinRequest(s.login.request.CheckAddresses(outbound)))
	}
	if s.oauth == nil {
		return faults
	}
	for _, address := range s.oauth.addresses() {
		if address.Template == nil {
			continue
		}
		for _, found := range address.Template.CheckAddresses(outbound) {
			found.Path = address.Field
			faults = append(faults, found)
		}
	}
	return faults
}

// LiteralURLs are the sign-in's other addresses.
func (s *SignIn) LiteralURLs() (urls []string) {
	if s.oauth != nil {
		for _, address := range s.oauth.addresses() {
			if address.Template == nil && address.Text != "" {
				urls = append(urls, address.Text)
			}
		}
	}
	return urls
}

// CredentialNames are what actions may read besides the token: the fields and
// the captured values.
func (s *SignIn) CredentialNames() []string {
	names := s.keys()
	for _, captured := range s.captures() {
		names = append(names, captured.name)
	}
	return names
}

func (s *SignIn) captures() []capture {
	if s.oauth == nil {
		return nil
	}
	return s.oauth.captures
}

// decidesServer reports whether a field says where a consent is good.
func (s *SignIn) decidesServer(key string) bool {
	return s.IsAddress(key) || s.oauth != nil && s.oauth.restsOn(key)
}

func (s *SignIn) keys() (keys []string) {
	for _, field := range s.Fields {
		keys = append(keys, field.Key)
	}
	return keys
}

// CredentialField is a value that a project gives; templates read it by its key.
type CredentialField struct {
	Key         string `json:"key"`
	Label       string `json:"label,omitempty"`
	Description string `json:"description,omitempty"`
	Required    *bool  `json:"required,omitempty" doc:"True by default"`
	Secret      *bool  `json:"secret,omitempty" doc:"True by default"`
}

// IsRequired reports whether tools refuse to run without the field.
func (f CredentialField) IsRequired() bool { return f.Required == nil || *f.Required }

// IsSecret reports whether the field's value is never shown again.
func (f CredentialField) IsSecret() bool { return f.Secret == nil || *f.Secret }
