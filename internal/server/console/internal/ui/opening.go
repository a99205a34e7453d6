package ui

import (
	"net/http"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

const (
	// OverviewPath is the operator's first page.
	OverviewPath = Root + "/overview"
	// passCookie holds the pass to the workspace that the operator has opened.
	passCookie = "tollgate_opened"
	// pinParameter names the opened workspace in an address that would fit any.
	pinParameter = "in"
)

// Open takes the operator to an address in a workspace, as its integrator. Any other workspace is closed.
func (v *Visit) Open(workspaceID, address string) error {
	pass, err := v.site.app.OpenWorkspace(v.Ctx(), v.Caller, v.Cookie(SessionCookie), workspaceID)
	if err != nil {
		return err
	}
	v.SetCookie(passCookie, pass, 0)
	return v.Redirect(address)
}

// Leave closes the workspace that the operator has opened, if there is one.
func (v *Visit) Leave() {
	if v.Cookie(passCookie) != "" {
		v.SetCookie(passCookie, "", -1)
	}
}

// standIn makes the visit that of the opened workspace's owner, if there is one.
func (v *Visit) standIn() (err error) {
	if v.Opening, err = v.site.app.Opened(v.Ctx(), v.Caller, v.Cookie(SessionCookie), v.Cookie(passCookie)); err == nil && v.Opening != nil {
		v.Operator, v.Caller = v.Caller, v.Opening.Owner
	}
	return err
}

// stepOut undoes standIn for this visit, so the operator's own pages work in another tab.
func (v *Visit) stepOut() {
	if v.Opening != nil {
		v.Caller, v.Operator, v.Opening = v.Operator, nil, nil
	}
}

// recordEntry tells the project's trail of the operator, who comes from outside the project.
func (v *Visit) recordEntry() error {
	if v.Opening == nil || v.Opening.ProjectID == v.Project.ID {
		return nil
	}
	pass, err := v.site.app.OpenProject(v.Ctx(), v.Cookie(SessionCookie), v.Project)
	if err == nil {
		v.SetCookie(passCookie, pass, 0)
	}
	return err
}

var errOtherWorkspace = fault.New(fault.Conflict, "You have opened another workspace since this page was shown, so nothing was changed.")

// pinned keeps a form that was shown for one workspace from changing another,
// which the operator has since opened in a second tab. A path with an id or a
// slug names its tenant. Any other gets the workspace into its address, to which its forms post.
func (p Page) pinned(next Handler) Handler {
	if p.Actions == nil || strings.Contains(p.Path, "{") {
		return next
	}
	return func(v *Visit) error {
		switch {
		case v.Opening == nil || v.Query(pinParameter) == v.Opening.Workspace.ID:
			return next(v)
		case v.Request.Method == http.MethodPost:
			return errOtherWorkspace
		}
		return v.Redirect(v.With(pinParameter, v.Opening.Workspace.ID))
	}
}
