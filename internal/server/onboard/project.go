package onboard

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

const integratorBase = "/api/integrator"

// project is one that a task may change.
type project struct {
	Person
	slug string
	// routes are those below /v1/projects/{slug}.
	routes caller
	// client has the routes of its client, unless the key is not an integrator's.
	client *caller
	// keptAs names its call key in the folder.
	keptAs     string
	consoleKey string
}

// personal is the folder's own project, as far as it has been made.
type personal struct {
	IntegratorID  string `json:"integrator_id"`
	IntegratorKey string `json:"integrator_key"`
	ClientID      string `json:"client_id"`
	Project       string `json:"project"`
	ManageKey     string `json:"manage_key"`
}

type (
	account struct{ ID, Email, Key string }
	client  struct{ ID, ProjectSlug string }
)

func (t Task) projectAt(slug, key string) *project {
	return &project{Person: t.Person, slug: slug, routes: caller{t.Gateway.URL + "/v1/projects/" + url.PathEscape(slug), key}, keptAs: slug}
}

func (t Task) openNamed(ctx context.Context) (*project, error) {
	p := t.projectAt(t.Project, t.Key)
	p.keptAs = t.Gateway.URL + "/" + p.slug
	switch _, err := send[none](ctx, p.routes, http.MethodGet, "/installations?limit=1", none{}); {
	case hasStatus(err, http.StatusUnauthorized, http.StatusForbidden):
		return nil, fmt.Errorf("%w\n--key must be the project's, with the scope manage, or its integrator's", err)
	case hasStatus(err, http.StatusNotFound):
		return nil, fmt.Errorf("%w\ncheck that --project is the slug of a project which this key may use", err)
	case err != nil:
		return nil, err
	}
	type page struct{ Data struct{ Clients []client } }
	integrator := caller{t.Gateway.URL + integratorBase, t.Key}
	own, err := first(ctx, integrator, "/clients", func(p page) []client { return p.Data.Clients }, func(c client) bool { return c.ProjectSlug == p.slug })
	if own != nil {
		p.client = &caller{integrator.base + "/clients/" + own.ID, t.Key}
	}
	if hasStatus(err, http.StatusForbidden) {
		err = nil
	}
	return p, err
}

// openPersonal makes what is missing of the personal project, be it new, half made, or since deleted or revoked.
func (t Task) openPersonal(ctx context.Context) (p *project, err error) {
	err = t.Folder.changeKeys(ctx, func(kept *keptKeys) error {
		own := &kept.Personal
		if err := t.keepWorkspace(ctx, own); err != nil {
			return err
		}
		if err := t.keepClient(ctx, own); err != nil {
			return err
		}
		p = t.projectAt(own.Project, own.IntegratorKey)
		p.client = &caller{t.Gateway.URL + integratorBase + "/clients/" + own.ClientID, own.IntegratorKey}
		err := p.keepKey(ctx, &own.ManageKey, tenancy.NewKey{Name: "Console", Scopes: []tenancy.Scope{tenancy.ScopeCall, tenancy.ScopeManage}})
		p.consoleKey = own.ManageKey
		return err
	})
	return p, err
}

func (t Task) keepWorkspace(ctx context.Context, own *personal) error {
	integrator := func() caller { return caller{t.Gateway.URL + integratorBase, own.IntegratorKey} }
	_, err := send[none](ctx, integrator(), http.MethodGet, "/workspace", none{})
	if hasStatus(err, http.StatusUnauthorized) {
		if err = t.keepIntegrator(ctx, own); err == nil {
			_, err = send[none](ctx, integrator(), http.MethodGet, "/workspace", none{})
		}
	}
	if !hasStatus(err, http.StatusNotFound) {
		return err
	}
	return app.MakePersonalWorkspace(func(workspace tenancy.NewWorkspace) (taken bool, err error) {
		_, err = send[none](ctx, integrator(), http.MethodPost, "/workspace", workspace)
		return hasStatus(err, http.StatusConflict), err
	})
}

func (t Task) keepIntegrator(ctx context.Context, own *personal) error {
	made, err := t.keyedIntegrator(ctx, own.IntegratorID)
	if hasStatus(err, http.StatusUnauthorized, http.StatusForbidden) {
		return errors.New("making the personal project takes the operator's key; give it as --key or TOLLGATE_ADMIN_KEY, or name a project with --project")
	}
	if err == nil {
		own.IntegratorID, own.IntegratorKey = made.ID, made.Key
	}
	return err
}

// keyedIntegrator gets a new key of the first integrator that there is: the one
// that the folder knows, the one that the console made, or a new one.
func (t Task) keyedIntegrator(ctx context.Context, knownID string) (account, error) {
	operator := caller{t.Gateway.URL + "/admin/integrators", t.Key}
	rotate := func(id string) (account, error) {
		return data[account](ctx, operator, http.MethodPost, "/"+url.PathEscape(id)+"/rotate-key", none{})
	}
	if knownID != "" {
		if known, err := rotate(knownID); !hasStatus(err, http.StatusNotFound) {
			return known, err
		}
	}
	switch id, err := t.unclaimedIntegrator(ctx); {
	case err != nil:
		return account{}, err
	case id != "":
		return rotate(id)
	}
	return data[account](ctx, operator, http.MethodPost, "", app.PersonalIntegrator(app.PersonalEmail))
}

// unclaimedIntegrator returns the id of the personal project's integrator if the
// console made it, and nobody has been given a key of it that a new one would end.
func (t Task) unclaimedIntegrator(ctx context.Context) (string, error) {
	operator := caller{t.Gateway.URL + "/admin", t.Key}
	type accounts struct {
		Data struct{ Integrators []account }
	}
	made, err := first(ctx, operator, "/integrators", func(p accounts) []account { return p.Data.Integrators }, func(a account) bool { return a.Email == app.ConsoleEmail })
	if made == nil {
		return "", err
	}
	type entry struct{ Target string }
	type trail struct{ Data struct{ Entries []entry } }
	given, err := first(ctx, operator, "/audit?action=integrator.key_rotated", func(p trail) []entry { return p.Data.Entries }, func(e entry) bool { return e.Target == made.ID })
	if given != nil || err != nil {
		return "", err
	}
	return made.ID, nil
}

func (t Task) keepClient(ctx context.Context, own *personal) error {
	clients := caller{t.Gateway.URL + integratorBase + "/clients", own.IntegratorKey}
	var found client
	var err error
	if own.ClientID != "" {
		if found, err = data[client](ctx, clients, http.MethodGet, "/"+url.PathEscape(own.ClientID), none{}); !hasStatus(err, http.StatusNotFound) {
			return err
		}
	}
	listed, err := data[struct{ Clients []client }](ctx, clients, http.MethodGet, "?external_id="+app.PersonalExternalID, none{})
	if err != nil {
		return err
	}
	if len(listed.Clients) > 0 {
		found = listed.Clients[0]
	} else if found, err = data[client](ctx, clients, http.MethodPost, "", struct {
		tenancy.ClientChange
		Integrations []string `json:"integrations"`
	}{app.PersonalClient(), []string{}}); err != nil {
		return err
	}
	own.ClientID, own.Project = found.ID, found.ProjectSlug
	return nil
}

// callKey returns the key for the configuration, or "" if none can be made.
func (t Task) callKey(ctx context.Context, p *project) (key string, err error) {
	if p.client == nil {
		return "", nil
	}
	err = t.Folder.changeKeys(ctx, func(kept *keptKeys) error {
		key = kept.Call[p.keptAs]
		err := p.keepKey(ctx, &key, tenancy.NewKey{Name: "Agent", Scopes: []tenancy.Scope{tenancy.ScopeCall}})
		kept.Call[p.keptAs] = key
		return err
	})
	return key, err
}

// keepKey replaces a key of the project that is missing, or no longer works.
func (p *project) keepKey(ctx context.Context, key *string, wanted tenancy.NewKey) error {
	if *key != "" {
		if _, err := send[none](ctx, caller{p.routes.base, *key}, http.MethodGet, "/usage", none{}); !hasStatus(err, http.StatusUnauthorized, http.StatusNotFound) {
			return err
		}
	}
	made, err := data[account](ctx, *p.client, http.MethodPost, "/api-keys", wanted)
	if err == nil {
		*key = made.Key
	}
	return err
}
