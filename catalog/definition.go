package catalog

import (
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/connection"
	"github.com/tollgate-mcp/tollgate/catalog/internal/definition"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/lenient"
)

// The parts of an integration, as its partner writes it.
type (
	// Definition is a provider with its actions.
	Definition = definition.Definition
	// DefinitionPatch replaces the fields of a Definition that it gives, each as a whole.
	DefinitionPatch = definition.DefinitionPatch
	// ActionPatch changes the action with its ID, or else its Slug. A slug that matches none adds an action.
	ActionPatch = definition.ActionPatch
	// AuthType is how a project proves itself to a provider.
	AuthType = definition.AuthType
	// OAuthConfig describes a provider's authorization server.
	OAuthConfig = authconfig.OAuthConfig
	// Capture names a value that signing in gives besides the token.
	Capture = authconfig.Capture
	// LoginConfig describes a service's own way to trade credentials for a token.
	LoginConfig = authconfig.LoginConfig
	// APIKeyConfig lists the values that a project gives when it installs a provider.
	APIKeyConfig = definition.APIKeyConfig
	// CredentialField is one such value; templates read it by its key.
	CredentialField = connection.CredentialField
	// ActionDefinition is one thing that an integration can do.
	ActionDefinition = definition.ActionDefinition
	// UsageContext is when an action runs.
	UsageContext = definition.UsageContext
	// ExecutionType is how an action runs.
	ExecutionType = definition.ExecutionType
)

// The kinds of authentication.
const (
	AuthOAuth2 = definition.AuthOAuth2
	AuthAPIKey = definition.AuthAPIKey
	AuthLogin  = definition.AuthLogin
	AuthNone   = definition.AuthNone
)

// The OAuth grants.
const (
	AuthorizationCode = authconfig.AuthorizationCode
	ClientCredentials = authconfig.ClientCredentials
)

// The usage contexts.
const (
	DuringCall = definition.DuringCall
	EndOfCall  = definition.EndOfCall
	Both       = definition.Both
)

// The execution types. BuiltIn is for first-party providers alone.
const (
	HTTP    = definition.HTTP
	Flow    = definition.Flow
	MCP     = definition.MCP
	BuiltIn = definition.BuiltIn
)

// Categories returns the categories that a provider can have.
func Categories() []string { return definition.Categories() }

// Checked is a definition that passed validation.
type Checked struct {
	Definition Definition
	// Warnings are what is allowed but probably not meant. Never nil.
	Warnings fault.Details
	compiled *definition.Compiled
}

// Check reads a partner's definition, in JSON or YAML, and validates all that
// can be known without a call. Its error lists every fault with its place.
func Check(document []byte, outbound *egress.Client) (*Checked, error) {
	var given Definition
	report, err := definition.Read(document, &given)
	if err != nil {
		return nil, err
	}
	return check(given, definition.ActionPath, report, outbound)
}

func check(given Definition, pathOf func(int) string, report lenient.Report, outbound *egress.Client) (*Checked, error) {
	compiled, warnings, err := definition.Check(given, pathOf, report, outbound)
	if err != nil {
		return nil, err
	}
	return &Checked{Definition: given, Warnings: warnings, compiled: compiled}, nil
}
