// Package builtin is what first-party tool providers have in common: the shape
// that the gateway calls, and the way from a definition and typed code to it.
package builtin

import (
	"context"
	"encoding/json"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// Provider is a set of first-party tools.
type Provider struct {
	// Definition's actions are catalog.BuiltIn. A tool's name is its action's
	// slug, with underscores for hyphens.
	Definition catalog.Definition
	// Tools holds the code of each action, by tool name.
	Tools map[string]Tool
	// Count fills in the provider's part of a project's usage.
	Count func(ctx context.Context, projectID string, usage *Usage) error
}

// Tool is the code behind one first-party tool.
type Tool struct {
	// Normalize rewrites arguments before they are validated; it may be nil.
	// Its error says why they are invalid.
	Normalize func(arguments json.RawMessage) (json.RawMessage, error)
	// Aliases maps further names of an argument to its own, for Define.
	Aliases map[string]string
	// Run takes validated arguments. A bundle limit's error gives the query
	// back and becomes the 429; any other fault of the caller's becomes a
	// failed result for the model. BadRequest and PayloadTooLarge mean invalid
	// arguments, and give the query back too.
	Run func(ctx context.Context, project *tenancy.Project, arguments json.RawMessage) (json.RawMessage, error)
	// ReadOnly and Destructive are the hints that clients are shown.
	ReadOnly, Destructive bool

	// harmless are the undeclared arguments that a tool that writes may ignore.
	harmless []string
}

// Usage is what first-party tools hold of a project's bundle.
type Usage struct {
	Memories  int64   `json:"memories"`
	Swarms    int64   `json:"swarms"`
	Documents int64   `json:"documents"`
	StorageMB float64 `json:"storage_mb"`
}
