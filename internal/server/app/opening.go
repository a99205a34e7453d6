package app

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/secret"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

const (
	// passLifetime is that of a session.
	passLifetime = 12 * time.Hour
	// passPurpose keeps a pass apart from everything else that is sealed.
	passPurpose = "opening"
)

// Opening is a workspace that the operator has opened in the console.
//
// The browser keeps it as a pass, which is sealed to one session and is handed
// out only after the audit trail has the entry. So no page of a tenant is shown
// to the operator unless that tenant's trail says so.
type Opening struct {
	// Owner is the operator with the rights of the workspace's integrator.
	Owner     *tenancy.Caller
	Workspace tenancy.Workspace
	// ProjectID is the project that was opened last, if any.
	ProjectID string
}

type pass struct {
	WorkspaceID, ProjectID string
	Until                  time.Time
}

// OpenWorkspace records that the operator opens a workspace, and returns the pass for its session.
func (a *App) OpenWorkspace(ctx context.Context, operator *tenancy.Caller, session, id string) (string, error) {
	if err := operator.Require(tenancy.Operator); err != nil {
		return "", err
	}
	if _, err := a.Tenancy.Workspace(ctx, id); fault.Is(err, fault.NotFound) {
		return "", fault.New(fault.NotFound, "No such workspace.")
	} else if err != nil {
		return "", err
	}
	return a.recordOpening(ctx, session, audit.Place{WorkspaceID: id}, "workspace.opened", id)
}

// OpenProject is OpenWorkspace for a project in which an Opening's Owner has been authorized.
func (a *App) OpenProject(ctx context.Context, session string, project *tenancy.Project) (string, error) {
	return a.recordOpening(ctx, session, placeOf(nil, project), "project.opened", project.ID)
}

func (a *App) recordOpening(ctx context.Context, session string, place audit.Place, action, target string) (string, error) {
	plain, err := json.Marshal(pass{WorkspaceID: place.WorkspaceID, ProjectID: place.ProjectID, Until: a.db.Now().Add(passLifetime).Time})
	if err != nil {
		return "", err
	}
	if err := a.db.Write(ctx, func(tx *store.Tx) error {
		audit.Note(audit.In(ctx, place), tx, action, target)
		return nil
	}); err != nil {
		return "", err
	}
	return base64.RawURLEncoding.EncodeToString(a.db.Seal(passPurpose, secret.Hash(session), plain)), nil
}

// Opened returns what a pass opens. That is nil unless the caller is the
// operator, the pass is its session's, and the workspace still exists.
func (a *App) Opened(ctx context.Context, caller *tenancy.Caller, session, text string) (*Opening, error) {
	given, valid := a.readPass(session, text)
	if !valid || caller.Kind != tenancy.Operator {
		return nil, nil
	}
	workspace, err := a.Tenancy.Workspace(ctx, given.WorkspaceID)
	if fault.Is(err, fault.NotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	owner, err := caller.StandIn(workspace.ID)
	return &Opening{Owner: owner, Workspace: workspace, ProjectID: given.ProjectID}, err
}

func (a *App) readPass(session, text string) (given pass, valid bool) {
	sealed, err := base64.RawURLEncoding.DecodeString(text)
	if err == nil {
		err = store.UnsealJSON(a.db, passPurpose, secret.Hash(session), sealed, &given)
	}
	return given, err == nil && a.db.Now().Before(given.Until)
}
