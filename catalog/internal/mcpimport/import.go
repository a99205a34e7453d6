// Package mcpimport makes a definition of a remote MCP server, and brings one up
// to date with the tools that its server lists. It needs no database.
package mcpimport

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/connection"
	"github.com/tollgate-mcp/tollgate/catalog/internal/definition"
	"github.com/tollgate-mcp/tollgate/catalog/internal/discovery"
	"github.com/tollgate-mcp/tollgate/catalog/internal/naming"
	"github.com/tollgate-mcp/tollgate/catalog/internal/remote"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/lenient"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
)

// maxHeaders is as many as a definition can have credential fields.
const maxHeaders = 50

// Request is the plainest document that Import takes.
type Request struct {
	URL         string            `json:"url"`
	Headers     map[string]string `json:"headers,omitempty" doc:"Each becomes a credential field; its value is used for listing alone"`
	Slug        string            `json:"slug,omitempty" doc:"By default it is made from the server's name"`
	Transport   string            `json:"transport,omitempty" enum:"auto,http,sse"`
	Credentials map[string]string `json:"credentials,omitempty" doc:"The values of variables, for listing"`
}

// Options come before what the document says.
type Options struct {
	Slug string
	// Server chooses among those of a .mcp.json.
	Server string
	// Headers are added to the document's.
	Headers map[string]string
	// Credentials are the values of the document's variables.
	Credentials map[string]string
}

// Imported is a valid definition, and what did not get into it.
type Imported struct {
	Definition definition.Definition `json:"definition"`
	Skipped    []SkippedTool         `json:"skipped"`
	Warnings   fault.Details         `json:"warnings"`
	// Credentials are the fields' values, as far as the document and the options held them.
	Credentials map[string]string `json:"-"`
}

// Import reads a Request, a registry's server.json or a client's .mcp.json, and
// lists that server's tools. One that cannot be asked for want of a variable's
// value gives a definition without actions.
func Import(ctx context.Context, document []byte, options Options, outbound *egress.Client) (Imported, error) {
	result := Imported{Skipped: []SkippedTool{}, Warnings: fault.Details{}}
	var from source
	var needed *fields
	var compiled *definition.Compiled
	if err := share.Processors.Do(ctx, func() (err error) {
		if from, err = options.read(document, &result.Warnings); err != nil {
			return err
		}
		var server action.MCPServer
		server, needed = templatesOf(from, &result.Warnings)
		result.Definition = outline(server, needed, options.Slug)
		compiled, _, err = definition.Check(result.Definition, definition.ActionPath, lenient.Report{}, outbound)
		return cmp.Or(err, needed.fill(options.Credentials).Err())
	}); err != nil {
		return Imported{}, err
	}
	result.Credentials = needed.values

	listing, err := compiled.Server.List(ctx, outbound, action.Call{Credentials: needed.credentials()})
	if missing := needed.missing(); err != nil && len(missing) > 0 && (wantsCredentials(err) || needed.lacksAddress(compiled)) {
		result.Warnings.Add("actions", "no tool could be listed without a value for %s; add the definition, and sync it with credentials", strings.Join(missing, ", "))
	} else if err != nil {
		if err := result.signInByOAuth(ctx, outbound, compiled, needed, err); err != nil {
			return Imported{}, err
		}
	}
	from.describe(&result.Definition, listing.About, options.Slug)
	return result, share.Processors.Do(ctx, func() error {
		var changes Changes
		result.Definition, changes = Merge(result.Definition, listing)
		result.Skipped, result.Warnings = changes.Skipped, append(result.Warnings, changes.Warnings...)
		_, warnings, err := definition.Check(result.Definition, definition.ActionPath, lenient.Report{}, outbound)
		result.Warnings = append(result.Warnings, warnings...)
		return err
	})
}

// signInByOAuth has the definition discover its sign-in, if the listing's failure
// asks for that. Else it returns an error. A secret that was given and refused is one.
func (i *Imported) signInByOAuth(ctx context.Context, outbound *egress.Client, compiled *definition.Compiled, needed *fields, failure error) error {
	refused, ok := errors.AsType[*remote.StatusError](failure)
	address, err := compiled.Server.Requests().URL(needed.credentials())
	if !ok || err != nil || refused.Status != http.StatusUnauthorized || slices.ContainsFunc(needed.list, connection.CredentialField.IsSecret) {
		return failure
	}
	switch _, err := discovery.Follow(ctx, outbound, address.String(), refused.Challenges()); {
	case errors.Is(err, discovery.ErrNoMetadata):
		return failure
	case err != nil:
		return fault.Details{{Path: "mcp_server", Message: "answered 401, and " + err.Error(), BlockedURL: errors.Is(err, egress.ErrBlocked)}}.Err()
	}
	i.Definition.AuthType, i.Definition.OAuthConfig = definition.AuthOAuth2, &authconfig.OAuthConfig{Discover: true}
	i.Warnings.Add("actions", "the server asks for OAuth, so its tools are listed once an installation is connected")
	return nil
}

func (o *Options) read(document []byte, warnings *fault.Details) (source, error) {
	if len(document) > web.MaxBody {
		return source{}, fault.New(fault.PayloadTooLarge, "The document is larger than the limit of %d MiB.", web.MaxBody>>20)
	}
	from, err := read(document, o, warnings)
	for _, name := range slices.Sorted(maps.Keys(o.Headers)) {
		from.headers = append(slices.DeleteFunc(from.headers, func(h header) bool { return strings.EqualFold(h.name, name) }), header{name, o.Headers[name]})
	}
	var faults fault.Details
	if faults.Require("url", from.url, definition.MaxURLLength); len(from.headers) > maxHeaders {
		faults.Add("headers", "has more than the limit of %d", maxHeaders)
	}
	return from, cmp.Or(err, faults.Err())
}

// outline is a definition that can be checked before the server is asked anything.
func outline(server action.MCPServer, needed *fields, slug string) definition.Definition {
	made := definition.Definition{
		Slug: cmp.Or(slug, "mcp"), Name: "MCP", Description: "MCP", Category: "other", AuthType: definition.AuthNone, MCPServer: &server,
	}
	if len(needed.list) > 0 {
		made.AuthType, made.APIKeyConfig = definition.AuthAPIKey, &definition.APIKeyConfig{Fields: needed.list}
	}
	return made
}

func (s source) describe(made *definition.Definition, about remote.About, slug string) {
	var host string
	if address, err := url.Parse(made.MCPServer.URL); err == nil {
		host = address.Hostname()
	}
	made.Slug = cmp.Or(slug, naming.Kebab(s.name), naming.Kebab(about.Name), naming.Kebab(host), made.Slug)
	made.Name = firstOf(definition.MaxNameLength, s.title, about.Name, s.name, made.Slug)
	made.Description = firstOf(definition.MaxTextLength, s.description, about.Description, "The tools of the MCP server "+made.Name+".")
}

func (f *fields) credentials() *action.Credentials {
	var secret []string
	for _, field := range f.list {
		if field.IsSecret() {
			secret = append(secret, field.Key)
		}
	}
	return action.NewCredentials(f.values, secret, nil)
}

func (f *fields) lacksAddress(compiled *definition.Compiled) bool {
	_, err := compiled.Server.Requests().URL(f.credentials())
	return err != nil
}

func wantsCredentials(err error) bool {
	refused, ok := errors.AsType[*remote.StatusError](err)
	return ok && slices.Contains([]int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden}, refused.Status)
}
