package toolgateway

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/lenient"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// Access is who wants a project's tools, and how.
type Access struct {
	Caller      *tenancy.Caller
	ProjectSlug string
	// AgentID limits the tools to an agent's. A key's own agent wins over it.
	AgentID string
	// Via names the front door in the call log.
	Via      string
	TestMode bool
	// ByHand is set when a person makes the calls, as in the playground. Those of
	// a key that manages the project then need no approval, but the operator's do.
	ByHand bool
}

// Session is one request's authorized view of a project's tools.
type Session struct {
	Project *tenancy.Project

	gateway    *Gateway
	access     Access
	tools      *toolset
	context    action.Context
	rawContext json.RawMessage
	options    options
}

// Open authorizes access to list a project's tools. Calling checks the rest.
func (g *Gateway) Open(ctx context.Context, access Access) (*Session, error) {
	project, err := g.tenancy.Authorize(ctx, access.Caller, access.ProjectSlug, tenancy.Read)
	if err != nil {
		return nil, err
	}
	snapshot, err := g.snapshots.Get(ctx, project.ID)
	if err != nil {
		return nil, err
	}
	access.AgentID = cmp.Or(access.Caller.AgentID, access.AgentID)
	tools, err := snapshot.toolset(access.AgentID)
	if err != nil {
		return nil, err
	}
	return &Session{Project: project, gateway: g, access: access, tools: tools}, nil
}

// OpenRequest opens the session that an HTTP request describes: by its key,
// the path value "slug", ?agent=, X-End-User, X-Test-Mode, X-Call-Context,
// and the options for what a model is shown.
func (g *Gateway) OpenRequest(r *http.Request, via string) (*Session, error) {
	caller, err := g.tenancy.AuthenticateRequest(r)
	if err != nil {
		return nil, err
	}
	return g.openAs(caller, r, via)
}

// OpenMCPRequest is OpenRequest for the MCP endpoint, which also takes OAuth access tokens.
func (g *Gateway) OpenMCPRequest(r *http.Request) (*Session, error) {
	caller, err := g.tenancy.AuthenticateMCP(r, r.PathValue("slug"))
	if err != nil {
		return nil, err
	}
	return g.openAs(caller, r, "mcp")
}

func (g *Gateway) openAs(caller *tenancy.Caller, r *http.Request, via string) (_ *Session, err error) {
	access := Access{Caller: caller, ProjectSlug: r.PathValue("slug"), Via: via}
	if r.URL.RawQuery != "" {
		access.AgentID = r.URL.Query().Get("agent")
	}
	if mode := r.Header.Get("X-Test-Mode"); mode != "" {
		// Guessing "false" would make a real request of what was meant as a test.
		if access.TestMode, err = strconv.ParseBool(mode); err != nil {
			return nil, fault.Invalid("X-Test-Mode", "must be true or false")
		}
	}
	session, err := g.Open(r.Context(), access)
	if err == nil {
		session.options, err = readOptions(r)
	}
	if err != nil {
		return nil, err
	}
	if header := r.Header.Get("X-Call-Context"); header != "" {
		if session.AddContext([]byte(header)) != nil {
			return nil, fault.Invalid("X-Call-Context", "must be a JSON object in UTF-8, nested at most %d levels deep", lenient.MaxDepth)
		}
	}
	return session, nil
}

var errContext = fault.Invalid("context", "must be a JSON object")

// AddContext adds the members of a JSON object to the call context, over any
// of the same name. Empty text and null add nothing. Call it before the
// session is used concurrently.
func (s *Session) AddContext(object json.RawMessage) (err error) {
	if len(object) == 0 || string(object) == "null" {
		return nil
	}
	if object, err = lenient.JSON(object); err != nil || object[0] != '{' {
		return errContext
	}
	if s.rawContext != nil {
		var members map[string]json.RawMessage
		if json.Unmarshal(s.rawContext, &members) != nil || json.Unmarshal(object, &members) != nil {
			return errContext
		}
		if object, err = web.Marshal(members); err != nil {
			return err
		}
	}
	s.rawContext = object
	s.context, err = action.ParseContext(object)
	return err
}

// WithoutContext returns a view of the same tools, in the same order, without
// the call context. Its Memo always keeps what it builds.
func (s *Session) WithoutContext() *Session {
	return &Session{Project: s.Project, gateway: s.gateway, access: s.access, tools: s.tools, options: s.options}
}

// EndUser is who the session acts for, or empty.
func (s *Session) EndUser() string { return s.access.Caller.EndUser }

// mayRun refuses an inactive client, and a call that could not be recorded.
func (s *Session) mayRun() error {
	return cmp.Or(s.access.Caller.May(tenancy.Run, s.Project), s.gateway.log.CheckRoom())
}
