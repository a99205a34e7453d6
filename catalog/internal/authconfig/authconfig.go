// Package authconfig has the parts of a definition that say how a token is had, as
// their authors write them. Package connection compiles and follows them.
package authconfig

import (
	"encoding/json"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
)

// The credential fields that hold a tenant's own OAuth client.
const (
	ClientIDField     = "client_id"
	ClientSecretField = "client_secret"
)

// OAuthConfig describes a provider's authorization server. Its addresses and
// parameters are templates over credential fields.
type OAuthConfig struct {
	Discover         bool                  `json:"discover,omitempty" doc:"Find the authorization server from the metadata of mcp_server, in place of the addresses"`
	Grant            GrantType             `json:"grant,omitempty" enum:"authorization_code,client_credentials" doc:"authorization_code by default"`
	AuthorizationURL string                `json:"authorization_url,omitempty" doc:"Required for the code grant"`
	TokenURL         string                `json:"token_url,omitempty" doc:"Required without discover"`
	RefreshURL       string                `json:"refresh_url,omitempty" doc:"token_url by default"`
	Scopes           []string              `json:"scopes,omitempty"`
	ScopeSeparator   string                `json:"scope_separator,omitempty" doc:"A space by default"`
	UserinfoURL      string                `json:"userinfo_url,omitempty"`
	ExtraParams      map[string]string     `json:"extra_params,omitempty" doc:"Further parameters of the authorization URL"`
	TokenParams      map[string]string     `json:"token_params,omitempty" doc:"Further fields of every token request"`
	Headers          map[string]string     `json:"headers,omitempty" doc:"Further headers of token and userinfo requests, as plain text"`
	TokenFormat      oauthwire.TokenFormat `json:"token_format,omitempty" enum:"form,json" doc:"form by default"`
	ClientAuth       oauthwire.ClientAuth  `json:"client_auth,omitempty" enum:"auto,basic,basic_raw,body" doc:"auto by default"`
	PKCE             *bool                 `json:"pkce,omitempty" doc:"True by default"`
	TokenPath        string                `json:"token_path,omitempty" doc:"Where the token's fields are in the reply, such as $.authed_user"`
	TokenField       string                `json:"token_field,omitempty" doc:"With client_credentials: a credential field that may hold a ready token, in place of a client"`
	Capture          map[string]Capture    `json:"capture,omitempty" doc:"Values to keep as credentials, by the name that templates read"`
}

// GrantType is how an OAuth token is first had.
type GrantType string

// The grants. ClientCredentials needs no person's consent.
const (
	AuthorizationCode GrantType = "authorization_code"
	ClientCredentials GrantType = "client_credentials"
)

// Capture names a value that signing in gives besides the token.
type Capture struct {
	From CaptureSource `json:"from" enum:"token,callback,userinfo"`
	Path string        `json:"path" doc:"Such as $.instance_url"`
}

// CaptureSource is what a Capture reads.
type CaptureSource string

// The sources: the token reply, the callback's query as an object, and the reply of userinfo_url.
const (
	FromToken    CaptureSource = "token"
	FromCallback CaptureSource = "callback"
	FromUserinfo CaptureSource = "userinfo"
)

// LoginConfig describes a service's own way to trade credentials for a token.
type LoginConfig struct {
	Request   action.HTTPConfig `json:"request"`
	Token     string            `json:"token" doc:"The path of the token in the reply"`
	ExpiresIn json.RawMessage   `json:"expires_in,omitempty" doc:"A path or a number of seconds; without it the token lasts until it is refused"`
}
