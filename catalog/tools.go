package catalog

import (
	"context"
	"log/slog"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/connection"
	"github.com/tollgate-mcp/tollgate/catalog/internal/definition"
	"github.com/tollgate-mcp/tollgate/catalog/internal/own"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

// Tool is an action as one project has it. It is immutable.
type Tool struct {
	Name string
	// Definition is shared with every project that has the same revision.
	Definition *ActionDefinition
	Action     *action.Action
	*Source
}

// NameWithin returns the tool's name, shortened if it is longer than limit.
func (t *Tool) NameWithin(limit int) string {
	if t.Alias == "" || len(t.Name) <= limit {
		return definition.ToolName("", t.Name, limit)
	}
	return definition.ToolName(t.Alias, underscored(t.Definition.Slug), limit)
}

// Pinned reports whether the tool is listed even where the others are searched for.
func (t *Tool) Pinned() bool {
	_, found := slices.BinarySearch(t.pinned, definition.Identity(t.Definition))
	return found
}

// Source is the installation or custom integration that tools come from.
type Source struct {
	// IntegrationID is what an agent's integration_ids name.
	IntegrationID string
	// ProviderID is empty unless the tools are a partner's or a private provider's.
	ProviderID string
	// Owner is the provider's. A custom integration is its project's.
	Owner    Owner
	TestMode bool
	// Unready says what is needed before the tools can make requests, if anything is.
	Unready string
	// Service is the provider's name, and Alias what its tools' names start with. A custom integration has neither.
	Service, Alias string

	// pinned has the sorted identities of actions.
	pinned   []string
	approval ApprovalRule
	revision int
	// installation is zero for a custom integration.
	installation connection.Key
	credentials  *action.Credentials
	// renewable is set when the credentials hold a token that can be refreshed.
	renewable *connection.Connection
	// users is set, in place of those two, for an installation with per_user.
	users *connection.Users
}

// NewTranscript returns a transcript for one call, which knows the secrets that all calls share.
func (s *Source) NewTranscript() *action.Transcript { return action.NewTranscript(s.credentials) }

// ProjectTools is everything that a project can run, in a stable order.
type ProjectTools struct {
	Tools  []Tool
	Agents []Agent
	// Topics are those whose change outdates the rest.
	Topics []string
}

// ProjectTools reads and compiles a project's tools, end-of-call ones included.
func (s *Service) ProjectTools(ctx context.Context, projectID string) (ProjectTools, error) {
	installations, err := s.loadInstallations(ctx, s.db, projectID, "")
	if err != nil {
		return ProjectTools{}, err
	}
	customs, err := own.LoadCustoms(ctx, s.db, s.db, projectID, "")
	if err != nil {
		return ProjectTools{}, err
	}
	project := ProjectTools{Topics: []string{projectID}}
	var firstParty []Tool
	for _, installation := range installations {
		if installation.provider.BuiltIn {
			firstParty = append(firstParty, installation.tools()...)
			continue
		}
		project.Tools = append(project.Tools, installation.tools()...)
		project.Topics = append(project.Topics, installation.provider.ID)
	}
	for _, custom := range customs {
		if custom.EndpointURL == "" {
			continue
		}
		if tool, faults := customTool(custom); len(faults) == 0 {
			project.Tools = append(project.Tools, tool)
		} else {
			slog.ErrorContext(ctx, "a custom integration is left out of its project", "integration", custom.ID, "error", faults.Err())
		}
	}
	project.Tools = append(project.Tools, firstParty...)
	project.Agents, err = s.Agents(ctx, projectID)
	return project, err
}

func (i *installed) source() *Source {
	held := i.connection()
	source := &Source{IntegrationID: i.id, Owner: i.provider.Owner, installation: held.Key, Service: i.provider.Name, pinned: i.pinned}
	source.approval, source.revision = i.approval, i.revision
	if !i.provider.BuiltIn {
		source.Alias = underscored(i.alias)
		source.ProviderID, source.TestMode = i.provider.ID, i.testMode
		source.Unready, source.credentials = held.Unready(), held.Credentials()
	}
	if source.users = held.Users(); source.users != nil {
		source.Unready, source.credentials = source.users.Unready(), nil
	} else if held.Renewable() {
		source.renewable = held
	}
	return source
}

func (i *installed) tool(compiled definition.CompiledAction, source *Source) Tool {
	return Tool{Name: i.toolName(compiled.Slug), Definition: compiled.ActionDefinition, Action: compiled.Action, Source: source}
}

func (i *installed) tools() (tools []Tool) {
	source := i.source()
	for _, chosen := range i.chosenActions() {
		tools = append(tools, i.tool(chosen, source))
	}
	return tools
}

// TestTool returns the tool that tests an installation, whether or not the
// installation offers it. It is a Conflict if there is none.
func (s *Service) TestTool(ctx context.Context, projectID, id string) (Tool, error) {
	installation, err := s.findInstallation(ctx, s.db, projectID, id)
	if err != nil {
		return Tool{}, err
	}
	switch tester, found := installation.provider.Tester(); {
	case !installation.providerActive:
		return Tool{}, fault.New(fault.Conflict, "%s is suspended, so it cannot be tested.", installation.provider.Name)
	case !found:
		return Tool{}, fault.New(fault.Conflict, "%s has no test_action, and no read-only action that needs no argument.", installation.provider.Name)
	default:
		return installation.tool(tester, installation.source()), nil
	}
}

// toolPrefix is unique in a project. A partner's ends in "__", which no other name holds.
func (i *installed) toolPrefix() string {
	if i.provider.BuiltIn {
		return i.provider.Slug
	}
	return underscored(i.alias) + "__"
}

func (i *installed) toolName(actionSlug string) string {
	if i.provider.BuiltIn {
		return underscored(actionSlug)
	}
	return definition.ToolName(underscored(i.alias), underscored(actionSlug), definition.MaxToolName)
}

func underscored(slug string) string { return strings.ReplaceAll(slug, "-", "_") }

// Run makes a tool's requests with its credentials, and keeps a token fresh.
func (s *Service) Run(ctx context.Context, tool *Tool, call action.Call) action.Result {
	result := s.runSignedIn(ctx, tool, call)
	if tool.installation != (connection.Key{}) {
		s.lastCalls.Note(tool.installation, result)
	}
	return result
}

func (s *Service) runSignedIn(ctx context.Context, tool *Tool, call action.Call) (result action.Result) {
	if tool.Definition.ExecutionType == MCP {
		call.Session = s.sessions.For(sessionKey{tool.IntegrationID, call.EndUser}, tool.installation.ProjectID)
	}
	var err error
	if call.Credentials = tool.credentials; tool.users != nil {
		err = s.connections.AuthorizeUser(ctx, tool.users, &call)
	} else if tool.renewable != nil {
		err = s.connections.Authorize(ctx, tool.renewable, &call)
	}
	if err == nil {
		result = tool.Action.Run(ctx, s.outbound, call)
	} else {
		result = action.Failure(fault.From(err).Message)
		result.Retryable = fault.Is(err, fault.Unavailable)
	}
	key := tool.installation
	if tool.users != nil {
		if key.EndUser = call.EndUser; err != nil || result.Unauthorized {
			return s.connections.OfferLink(ctx, tool.users, call.EndUser, result)
		}
	}
	return s.connections.AskForScopes(ctx, key, result)
}
