package definition

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/google/uuid"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

// DefinitionPatch replaces the fields of a Definition that it gives, each as a whole.
type DefinitionPatch struct { //nolint:revive // The name is that of its schema in the OpenAPI document.
	Slug         *string                 `json:"slug,omitempty" doc:"Cannot change"`
	Name         *string                 `json:"name,omitempty"`
	Description  *string                 `json:"description,omitempty"`
	Category     *string                 `json:"category,omitempty" enum:"crm,accounting,calendar,booking,email,sms,communication,helpdesk,ecommerce,healthcare,productivity,marketing,hr,other"`
	AuthType     *AuthType               `json:"auth_type,omitempty" enum:"oauth2,api_key,login,none"`
	OAuthConfig  *authconfig.OAuthConfig `json:"oauth_config,omitempty"`
	LoginConfig  *authconfig.LoginConfig `json:"login_config,omitempty"`
	APIKeyConfig *APIKeyConfig           `json:"api_key_config,omitempty"`
	MCPServer    *action.MCPServer       `json:"mcp_server,omitempty"`
	TestAction   *string                 `json:"test_action,omitempty" nullable:"true"`
	ErrorWhen    *string                 `json:"error_when,omitempty" nullable:"true"`
	ErrorMessage *string                 `json:"error_message,omitempty" nullable:"true"`
	ExpiredWhen  *string                 `json:"expired_when,omitempty" nullable:"true"`
	Actions      []ActionPatch           `json:"actions,omitempty"`
}

// ActionPatch changes the action with its ID, or else its Slug. A slug that
// matches none adds an action.
type ActionPatch struct {
	ID                string             `json:"id,omitempty"`
	Slug              string             `json:"slug,omitempty"`
	Delete            bool               `json:"delete,omitempty"`
	Name              *string            `json:"name,omitempty"`
	Description       *string            `json:"description,omitempty"`
	UsageContext      *UsageContext      `json:"usage_context,omitempty" enum:"during_call,end_of_call,both"`
	ExecutionType     *ExecutionType     `json:"execution_type,omitempty" enum:"http,flow,mcp,built_in"`
	HTTPConfig        *action.HTTPConfig `json:"http_config,omitempty"`
	FlowDefinition    *action.Flow       `json:"flow_definition,omitempty"`
	MCPConfig         *action.MCPConfig  `json:"mcp_config,omitempty"`
	ParametersSchema  json.RawMessage    `json:"parameters_schema,omitempty"`
	AgentInstructions *string            `json:"agent_instructions,omitempty" nullable:"true"`
	Examples          *[]string          `json:"examples,omitempty" nullable:"true"`
	MockResponse      json.RawMessage    `json:"mock_response,omitempty"`
}

// SlugIsFixed is the fault of a change to a slug.
var SlugIsFixed = fault.Detail{Path: "slug", Message: "cannot change, because tool names are made of it"}

// Apply returns an owner's definition as the patch leaves it, not yet checked.
func Apply(p DefinitionPatch, next Definition, owner Owner) (patched Definition, faults fault.Details) {
	if p.Slug != nil && StoredSlug(owner, *p.Slug) != next.Slug {
		faults = append(faults, SlugIsFixed)
	}
	set(&next.Name, p.Name)
	set(&next.Description, p.Description)
	set(&next.Category, p.Category)
	set(&next.AuthType, p.AuthType)
	next.OAuthConfig = cmp.Or(p.OAuthConfig, next.OAuthConfig)
	next.LoginConfig = cmp.Or(p.LoginConfig, next.LoginConfig)
	next.MCPServer = cmp.Or(p.MCPServer, next.MCPServer)
	set(&next.TestAction, p.TestAction)
	set(&next.ErrorWhen, p.ErrorWhen)
	set(&next.ErrorMessage, p.ErrorMessage)
	set(&next.ExpiredWhen, p.ExpiredWhen)
	next.APIKeyConfig = cmp.Or(p.APIKeyConfig, next.APIKeyConfig)

	next.Actions = slices.Clone(next.Actions)
	for i, change := range p.Actions {
		at := slices.IndexFunc(next.Actions, func(a ActionDefinition) bool { return a.ID == change.ID })
		if at < 0 {
			at = ActionIndex(next.Actions, change.Slug)
		}
		switch {
		case at < 0 && (change.Delete || change.Slug == ""):
			faults.Add(ActionPath(i), "matches no action by id or slug")
		case at < 0:
			next.Actions = append(next.Actions, change.apply(ActionDefinition{ID: uuid.NewString()}))
		case change.Delete:
			next.Actions = slices.Delete(next.Actions, at, at+1)
		default:
			next.Actions[at] = change.apply(next.Actions[at])
		}
	}
	return next, faults
}

// PathIn is an action's place in the patch. One that the patch leaves alone goes by its slug.
func PathIn(p DefinitionPatch, action ActionDefinition) string {
	if at := slices.IndexFunc(p.Actions, func(a ActionPatch) bool { return a.ID == action.ID || a.Slug == action.Slug }); at >= 0 {
		return ActionPath(at)
	}
	return "actions[" + action.Slug + "]"
}

func (p ActionPatch) apply(action ActionDefinition) ActionDefinition {
	action.Slug = cmp.Or(p.Slug, action.Slug)
	set(&action.Name, p.Name)
	set(&action.Description, p.Description)
	set(&action.UsageContext, p.UsageContext)
	set(&action.AgentInstructions, p.AgentInstructions)
	set(&action.Examples, p.Examples)
	if p.ExecutionType != nil && *p.ExecutionType != action.ExecutionType {
		action.ExecutionType, action.HTTPConfig, action.FlowDefinition, action.MCPConfig = *p.ExecutionType, nil, nil, nil
	}
	action.HTTPConfig = cmp.Or(p.HTTPConfig, action.HTTPConfig)
	action.FlowDefinition = cmp.Or(p.FlowDefinition, action.FlowDefinition)
	action.MCPConfig = cmp.Or(p.MCPConfig, action.MCPConfig)
	if p.ParametersSchema != nil {
		action.ParametersSchema = p.ParametersSchema
	}
	if p.MockResponse != nil {
		action.MockResponse = p.MockResponse
	}
	return action
}

// set replaces *field with the change, if there is one.
func set[T any](field, change *T) {
	if change != nil {
		*field = *change
	}
}
