package source

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

// tokenVariable becomes the credential field "token".
const tokenVariable = "TOKEN"

func (r Request) readMCP(ctx context.Context, outbound *egress.Client) (Found, error) {
	// In any other spelling, client_id is one of a file's variables.
	var client *catalog.OAuthClient
	if r.isAddress || r.Credentials["client_id"] != "" {
		client = r.takeOAuthClient(nil)
	}
	options := catalog.MCPOptions{Slug: r.Options.Slug, Server: r.Server, Headers: map[string]string{}, Credentials: r.Credentials}
	maps.Copy(options.Headers, r.Headers)
	list := func() (catalog.ImportedMCP, error) { return catalog.ImportMCP(ctx, r.Document, options, outbound) }
	listAsBearer := func() (catalog.ImportedMCP, error) {
		options.Headers["Authorization"] = "Bearer ${" + tokenVariable + "}"
		if r.Token != "" {
			options.Credentials[tokenVariable] = withoutScheme(r.Token)
		}
		return list()
	}

	var imported catalog.ImportedMCP
	var err error
	if r.Token == "" || !r.isAddress {
		imported, err = list()
	}
	var locked bool
	switch fields := secretFields(imported.Definition); {
	case r.Token != "" && len(fields) == 0:
		imported, err = listAsBearer()
	case r.Token != "":
		// A value that stands in the file gives way to the token only if nothing else is open.
		if open := slices.DeleteFunc(slices.Clone(fields), func(f catalog.CredentialField) bool { return imported.Credentials[f.Key] != "" }); len(open) > 0 {
			fields = open
		}
		if err = r.giveToken(fields, options.Credentials); err == nil {
			imported, err = list()
		}
	case err != nil && len(r.Headers) == 0 && !fault.From(err).Details.HasBlockedURL():
		if outline, again := listAsBearer(); again == nil {
			imported, err, locked = outline, nil, true
		}
	}
	if err != nil {
		return Found{}, err
	}
	// That no tool could be listed yet is for whoever installs the definition to see to.
	imported.Warnings = slices.DeleteFunc(imported.Warnings, func(warning fault.Detail) bool { return warning.Path == "actions" })
	return Found{Definition: imported.Definition, Credentials: imported.Credentials, OAuthClient: client, Notes: MCPNotes(imported), Locked: locked}, nil
}

// MCPNotes says what an import left out, a line each.
func MCPNotes(imported catalog.ImportedMCP) (notes []string) {
	for _, warning := range imported.Warnings {
		notes = append(notes, "warning: "+warning.String())
	}
	for _, skipped := range imported.Skipped {
		notes = append(notes, fmt.Sprintf("skipped %q: %s", skipped.Tool, skipped.Reason))
	}
	return notes
}
