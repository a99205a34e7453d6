package onboard

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/server/source"
)

// notesShown keeps a large import's story to a screen.
const notesShown = 8

// provider is one of the project's own.
type provider struct {
	ID       string `json:"id"`
	Revision int    `json:"revision"`
	catalog.Definition
	OAuthCallbackURL string `json:"oauth_callback_url"`
}

func (p provider) path() string { return "/providers/" + p.ID }

// add saves a plan's source as the project's provider, and installs it. If that fails, the provider is as it was.
func (p *project) add(ctx context.Context, plan *Plan) error {
	earlier, err := p.findProvider(ctx, plan)
	if err == nil && earlier == nil && plan.Locked {
		err = p.unlock(ctx, plan)
	} else if earlier != nil {
		err = plan.keepAccessToken(ctx, earlier.Definition)
	}
	if err != nil {
		return err
	}
	p.tellNotes(plan)
	done := p.Busy("Saving " + plan.Definition.Slug)
	saved, err := p.save(ctx, plan, earlier)
	var installed installation
	if err == nil {
		if installed, err = p.install(ctx, saved, plan); err != nil {
			err = errors.Join(err, p.undo(context.WithoutCancel(ctx), saved, earlier))
		}
	}
	done()
	if len(plan.Called) > 0 && detailsOf(err).HasBlockedURL() {
		return &HostsError{Hosts: plan.Called, Advice: "the gateway's operator must start it with"}
	}
	if err != nil {
		return err
	}
	return p.finish(ctx, plan, saved, installed, earlier != nil)
}

// findProvider returns the one that an earlier run made of the source, or nil.
// A remote server is known by its address, since it may tell its name only to those it knows.
func (p *project) findProvider(ctx context.Context, plan *Plan) (*provider, error) {
	type page struct{ Integrations []provider }
	wanted, isNamed := plan.Definition, plan.request.Options.Slug != ""
	var namesake, sameServer *provider
	both, err := first(ctx, p.routes, "/providers", func(p page) []provider { return p.Integrations }, func(other provider) bool {
		hasServer := wanted.MCPServer != nil && other.MCPServer != nil && wanted.MCPServer.URL == other.MCPServer.URL
		if hasServer && sameServer == nil {
			sameServer = &other
		}
		if other.Slug == wanted.Slug {
			namesake = &other
		}
		return hasServer && other.Slug == wanted.Slug
	})
	switch {
	case both != nil || err != nil:
		return both, err
	case sameServer != nil && !isNamed:
		return sameServer, nil
	case namesake == nil || plan.Locked:
		return nil, nil
	case !isNamed && (plan.Kind == source.MCP || plan.Kind == source.OpenAPI && namesake.MCPServer != nil):
		// A server chooses its own name, and many choose the same.
		return nil, fmt.Errorf("the project has a provider %[1]s from another source; name this one with --slug, or replace that one with --slug %[1]s", wanted.Slug)
	}
	return namesake, nil
}

// keepAccessToken reads a document that has only OAuth as the earlier run did, if that was given a token and this one no client.
func (p *Plan) keepAccessToken(ctx context.Context, earlier catalog.Definition) (err error) {
	if p.Kind == source.OpenAPI && p.Definition.AuthType == catalog.AuthOAuth2 && source.SendsBearer(earlier) &&
		p.request.Options.Auth == "" && len(p.request.Credentials) == 0 {
		p.request.Options.Auth = "bearer"
		_, err = p.read(ctx, true)
	}
	return err
}

// unlock asks for the token that a server wants, and reads the source again.
func (p *project) unlock(ctx context.Context, plan *Plan) (err error) {
	if p.Ask != nil {
		if plan.request.Token, err = p.Ask("The server's token", true); err != nil {
			return err
		}
	}
	if plan.request.Token == "" {
		return errLocked
	}
	_, err = plan.read(ctx, true)
	return err
}

func (p *project) tellNotes(plan *Plan) {
	for _, note := range plan.Notes[:min(len(plan.Notes), notesShown)] {
		p.tell("  %s", note)
	}
	if more := len(plan.Notes) - notesShown; more > 0 {
		p.tell("  and %d more notes, which import-openapi, import-mcp or validate show", more)
	}
}

func (p *project) save(ctx context.Context, plan *Plan, earlier *provider) (saved provider, err error) {
	if earlier == nil {
		made, err := send[struct {
			ID  string `json:"provider_id"`
			URL string `json:"oauth_callback_url"`
		}](ctx, p.routes, http.MethodPost, "/providers", plan.Definition)
		if slices.ContainsFunc(detailsOf(err), func(d fault.Detail) bool { return d.Path == "slug" }) {
			err = fmt.Errorf("%w\nchoose another with --slug", err)
		}
		return provider{ID: made.ID, Definition: plan.Definition, OAuthCallbackURL: made.URL}, err
	}
	if keepsServer(plan, earlier.Definition) {
		return *earlier, nil
	}
	plan.Definition.Slug = earlier.Slug
	plan.KeepHeaders(earlier.Definition)
	revised, err := send[struct {
		provider
		Reset int `json:"installations_reset"`
	}](ctx, p.routes, http.MethodPut, earlier.path(), plan.Definition)
	if revised.Reset > 0 {
		p.tell("%s now sends its credentials to another address, so the stored ones were dropped.", earlier.Slug)
	}
	return revised.provider, err
}

// keepsServer reports whether a remote server's provider only needs a sync, which leaves its owner's edits.
func keepsServer(plan *Plan, earlier catalog.Definition) bool {
	was, is := earlier.MCPServer, plan.Definition.MCPServer
	if plan.Kind != source.MCP || was == nil || was.URL != is.URL {
		return false
	}
	return len(plan.Credentials) == 0 || maps.Equal(was.Headers, is.Headers)
}

func (p *project) undo(ctx context.Context, saved provider, earlier *provider) (err error) {
	if earlier == nil {
		_, err = send[none](ctx, p.routes, http.MethodDelete, saved.path(), none{})
	} else if saved.Revision != earlier.Revision {
		_, err = send[none](ctx, p.routes, http.MethodPost, fmt.Sprintf("%s/versions/%d/restore", saved.path(), earlier.Revision), none{})
	}
	return err
}
