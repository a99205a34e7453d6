package tenancy

import (
	"context"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

// StandIn returns the operator with the rights of a workspace's integrator. It
// has the operator's name and an id of its own, so that nothing it does is put
// down to the integrator, and it can use none of the integrator's approvals.
// No key or token authenticates as one.
func (c *Caller) StandIn(workspaceID string) (*Caller, error) {
	if err := c.Require(Operator); err != nil {
		return nil, err
	}
	return &Caller{
		Kind: Integrator, ID: string(Operator), Name: c.Name, KeyPrefix: keyPrefixes[Operator], WorkspaceID: workspaceID,
		CanManage: true, CanNameUsers: true, approved: true, standsIn: true,
	}, nil
}

// StandsIn reports whether the caller is the operator in a tenant's place, who decides no approval.
func (c *Caller) StandsIn() bool { return c.standsIn }

// WorkspaceOf returns an integrator's workspace, without its branding.
func (s *Service) WorkspaceOf(ctx context.Context, integratorID string) (Workspace, error) {
	id, err := store.Value[string](s.db.Row(ctx, `SELECT id FROM workspaces WHERE integrator_id = $1`, integratorID))
	if err != nil {
		return Workspace{}, store.OrMissing(err, fault.New(fault.NotFound, "This integrator has not made its workspace yet."))
	}
	return findWorkspace(ctx, s.db, id)
}
