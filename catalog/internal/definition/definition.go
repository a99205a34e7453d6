// Package definition reads, validates and compiles what a partner writes: a
// provider with its actions. It also tells what a change to one would risk.
// It needs no database and makes no request.
//
// Package catalog exports the types of definition.go by alias, so their fields
// and methods are a promise; what only catalog needs is a function.
package definition

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/connection"
)

// Definition is an integration as its partner writes it.
type Definition struct {
	Slug         string                  `json:"slug" doc:"Kebab-case; a partner's gets the prefix partner-"`
	Name         string                  `json:"name"`
	Description  string                  `json:"description"`
	Category     string                  `json:"category" enum:"crm,accounting,calendar,booking,email,sms,communication,helpdesk,ecommerce,healthcare,productivity,marketing,hr,other"`
	AuthType     AuthType                `json:"auth_type" enum:"oauth2,api_key,login,none"`
	OAuthConfig  *authconfig.OAuthConfig `json:"oauth_config,omitempty"`
	LoginConfig  *authconfig.LoginConfig `json:"login_config,omitempty"`
	APIKeyConfig *APIKeyConfig           `json:"api_key_config,omitempty"`
	MCPServer    *action.MCPServer       `json:"mcp_server,omitempty"`
	TestAction   string                  `json:"test_action,omitempty" doc:"The slug of the action that tests an installation"`
	ErrorWhen    string                  `json:"error_when,omitempty" doc:"A test that makes a 2xx reply a failure, such as $.ok == false"`
	ErrorMessage string                  `json:"error_message,omitempty" doc:"A path to a failure's text for the model"`
	ExpiredWhen  string                  `json:"expired_when,omitempty" doc:"A test that makes any reply count as a 401"`
	Actions      []ActionDefinition      `json:"actions"`
}

// Categories returns the categories that a provider can have.
func Categories() []string {
	return []string{
		"crm", "accounting", "calendar", "booking", "email", "sms", "communication",
		"helpdesk", "ecommerce", "healthcare", "productivity", "marketing", "hr", "other",
	}
}

// AuthType is how a project proves itself to a provider.
type AuthType string

// The kinds of authentication.
const (
	AuthOAuth2 AuthType = "oauth2"
	AuthAPIKey AuthType = "api_key"
	AuthLogin  AuthType = "login"
	AuthNone   AuthType = "none"
)

// APIKeyConfig lists the values that a project gives when it installs a provider.
type APIKeyConfig struct {
	Fields []connection.CredentialField `json:"fields"`
}

// UsageContext is when an action runs.
type UsageContext string

// The usage contexts.
const (
	DuringCall UsageContext = "during_call"
	EndOfCall  UsageContext = "end_of_call"
	Both       UsageContext = "both"
)

// ExecutionType is how an action runs.
type ExecutionType string

// The execution types. BuiltIn is for first-party providers alone.
const (
	HTTP    ExecutionType = "http"
	Flow    ExecutionType = "flow"
	MCP     ExecutionType = "mcp"
	BuiltIn ExecutionType = "built_in"
)

// ActionDefinition is one thing that an integration can do.
type ActionDefinition struct {
	ID                string             `json:"id,omitempty" doc:"Given by the gateway"`
	Slug              string             `json:"slug"`
	Name              string             `json:"name"`
	Description       string             `json:"description"`
	UsageContext      UsageContext       `json:"usage_context" enum:"during_call,end_of_call,both"`
	ExecutionType     ExecutionType      `json:"execution_type" enum:"http,flow,mcp,built_in"`
	HTTPConfig        *action.HTTPConfig `json:"http_config,omitempty"`
	FlowDefinition    *action.Flow       `json:"flow_definition,omitempty"`
	MCPConfig         *action.MCPConfig  `json:"mcp_config,omitempty"`
	ParametersSchema  json.RawMessage    `json:"parameters_schema"`
	AgentInstructions string             `json:"agent_instructions,omitempty"`
	Examples          []string           `json:"examples,omitempty" doc:"Requests in plain words that the action answers, which search reads"`
	MockResponse      json.RawMessage    `json:"mock_response,omitempty" doc:"Required, except for an mcp action"`
}

// Identity outlasts a change of slug. First-party actions have no ids, and keep their slugs.
func Identity(a *ActionDefinition) string { return cmp.Or(a.ID, a.Slug) }

// CredentialFields returns the fields that an installation takes. An OAuth2
// provider may have some too, such as a subdomain.
func (d Definition) CredentialFields() []connection.CredentialField {
	if d.APIKeyConfig == nil || d.AuthType == AuthNone {
		return []connection.CredentialField{}
	}
	return d.APIKeyConfig.Fields
}

func (d Definition) credentialKeys() (keys []string) {
	for _, field := range d.CredentialFields() {
		keys = append(keys, field.Key)
	}
	return keys
}

// ActionIndex returns the place of the action with the slug, or -1.
func ActionIndex(actions []ActionDefinition, slug string) int {
	return slices.IndexFunc(actions, func(a ActionDefinition) bool { return a.Slug == slug })
}

// PartnerSlug gives a slug the prefix that partners' providers have, if it lacks it.
func PartnerSlug(slug string) string { return partnerPrefix + strings.TrimPrefix(slug, partnerPrefix) }
