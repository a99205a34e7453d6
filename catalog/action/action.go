// Package action compiles and runs one tool: its parameter schema, request
// templates, response mapping and flow. It needs no database.
package action

import (
	"encoding/json"
	"errors"
	"net/http"
	"slices"

	"github.com/tollgate-mcp/tollgate/catalog/action/internal/mapping"
	"github.com/tollgate-mcp/tollgate/catalog/action/internal/request"
	"github.com/tollgate-mcp/tollgate/catalog/action/internal/schema"
	"github.com/tollgate-mcp/tollgate/catalog/action/internal/template"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
)

// Action is a compiled Spec. It is immutable and safe for concurrent use.
type Action struct {
	schema       *schema.Schema
	instructions template.Template
	mock         jsonvalue.Value
	// requests has the one request of an HTTP action or a remote tool, or those of the flow.
	requests     []*request.Request
	flow         *flow
	remote       *remoteTool
	contextNames []string
}

// Schema returns the parameter schema in a form that MCP clients and model
// APIs accept.
func (a *Action) Schema() json.RawMessage { return json.RawMessage(a.schema.Listed()) }

// CheckAddresses reports the URLs that the guard is already known to refuse.
func (a *Action) CheckAddresses(client *egress.Client) fault.Details {
	var faults fault.Details
	for _, r := range a.requests {
		faults = append(faults, r.CheckAddress(client)...)
	}
	return faults
}

// CheckCredentials applies the guard to the hosts that credentials complete, as
// far as they are set. A fault's path is the credential field.
func (a *Action) CheckCredentials(client *egress.Client, credentials *Credentials) (faults fault.Details) {
	for _, r := range a.requests {
		if err := r.CheckHost(client, &mapping.Scope{Credentials: credentials.fields()}); err != nil {
			faults = append(faults, fault.Detail{
				Path: r.HostCredentials()[0], Message: credentials.Redact(err.Error()), BlockedURL: errors.Is(err, egress.ErrBlocked),
			})
		}
	}
	return faults
}

// Hints says what an action's HTTP methods suggest about its effects.
type Hints struct {
	// ReadOnly is set when every method is safe.
	ReadOnly bool
	// Destructive is set when one is DELETE, PUT or PATCH.
	Destructive bool
}

// Hints returns the zero value for an action without requests. A remote tool's are as its definition says.
func (a *Action) Hints() Hints {
	if a.remote != nil {
		return a.remote.hints
	}
	hints := Hints{ReadOnly: len(a.requests) > 0}
	for _, r := range a.requests {
		if !request.IsSafe(r.Method) {
			hints.ReadOnly = false
			hints.Destructive = hints.Destructive || r.Method != http.MethodPost
		}
	}
	return hints
}

// Reach says where an action can send what. Each list is sorted.
type Reach struct {
	// Origins are the templates of the scheme, host and port of each request.
	Origins []string
	// ContextNames are the context placeholders that requests and flows read.
	ContextNames []string
	// HostCredentials are the credential fields that are part of an origin.
	HostCredentials []string
	// Credentials has, for each origin, the credential fields that its requests read.
	Credentials map[string][]string
}

// Reach returns lists that the caller may keep.
func (a *Action) Reach() Reach {
	reach := Reach{ContextNames: slices.Clone(a.contextNames), Credentials: map[string][]string{}}
	for _, r := range a.requests {
		origin := r.Origin()
		reach.Origins = sortedSet(append(reach.Origins, origin))
		reach.HostCredentials = sortedSet(append(reach.HostCredentials, r.HostCredentials()...))
		reach.Credentials[origin] = sortedSet(append(reach.Credentials[origin], r.Credentials...))
	}
	return reach
}

func sortedSet(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}
