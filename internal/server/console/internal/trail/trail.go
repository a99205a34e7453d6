// Package trail has the pages of the audit trail: the operator's, a workspace's and a project's.
package trail

import (
	"cmp"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

type area struct{ *app.App }

// Pages lists them.
func Pages(a *app.App) []ui.Page {
	c := &area{a}
	return []ui.Page{
		ui.At("/audit", ui.Only(tenancy.Operator), c.show, nil),
		ui.At("/workspace-audit", ui.InWorkspace, c.show, nil),
		ui.At("/projects/{slug}/audit", ui.Managing(), c.show, nil),
	}
}

type entry struct {
	audit.TrailEntry
	// What and Who are the action and the kind of actor, in words.
	What, Who string
	// Which tells the actor from others of its kind. It and TargetName may be empty.
	Which, TargetName string
}

type trailData struct {
	ui.Listing[entry]
	Choices  []choice
	Filtered bool
}

func (c *area) show(v *ui.Visit) error {
	filter := audit.Filter{Page: v.Page(), Action: v.Query("action")}
	filter.Since, filter.Until = v.Days()
	data := trailData{Choices: choicesFor(v, filter.Action), Filtered: filter != audit.Filter{Page: filter.Page}}
	found, err := c.read(v, filter)
	if err != nil && len(fault.From(err).Details) > 0 {
		v.Problem = web.Report(v.Writer.Header(), v.Request, err)
	} else if err != nil {
		return err
	}
	data.Pagination = found.Pagination
	names := &directory{area: c, visit: v, known: map[[2]string]string{}}
	for _, stored := range found.Entries {
		data.Items = append(data.Items, names.describe(stored))
	}
	if names.err != nil {
		return names.err
	}
	return ui.Render(v, "audit", "Audit trail", data)
}

func (c *area) read(v *ui.Visit, filter audit.Filter) (audit.Trail, error) {
	if v.Project != nil {
		return c.ProjectAuditTrail(v.Ctx(), v.Project, filter)
	}
	return c.AuditTrail(v.Ctx(), v.Caller, filter)
}

var actorKinds = map[string]string{"client": "Client key", "connect_link": "Someone with a connect link"}

func (d *directory) describe(stored audit.TrailEntry) entry {
	noun, _, _ := strings.Cut(stored.Action, ".")
	actor := stored.Actor
	shown := entry{TrailEntry: stored, What: inWords(stored.Action), TargetName: d.name(noun, stored.Target), Who: cmp.Or(actorKinds[actor.Kind], ui.Words(actor.Kind))}
	switch {
	case actor.ID == nil:
	case actor.Kind == "end_user":
		shown.Which = *actor.ID
	case actor.Kind == string(tenancy.ClientKey) && actor.KeyPrefix != nil:
		shown.Which = *actor.KeyPrefix + "…"
	default:
		shown.Which = d.name(actor.Kind, *actor.ID)
	}
	return shown
}
