package workspace

import (
	"cmp"
	"encoding/base64"
	"html/template"

	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

const logoField = "branding.logo"

// brandingPage takes large forms, so that a photo chosen by mistake is refused beside its field and loses nothing else.
func (c *area) brandingPage() ui.Page {
	return ui.At("/branding", ui.InWorkspace, c.showBranding, ui.Actions{"save": c.saveBranding, "remove": c.removeBranding}).TakingDocuments()
}

type brandingData struct {
	Name, Color, WorkspaceName string
	Logo                       template.URL
	IsSet                      bool
	// LostFile is set when a refused form had a file, which no page can put back.
	LostFile bool
}

func (c *area) showBranding(v *ui.Visit) error {
	workspace, err := c.Tenancy.Workspace(v.Ctx(), v.WorkspaceID)
	if err != nil {
		return err
	}
	stored := cmp.Or(workspace.Branding, &tenancy.Branding{})
	return ui.Render(v, "branding", "Branding", brandingData{
		Name: stored.Name, Color: stored.Color, WorkspaceName: workspace.Name, IsSet: workspace.Branding != nil, LostFile: hasLogo(v),
		Logo: template.URL(stored.Logo), // It was checked, and written anew, before it was stored.
	})
}

func hasLogo(v *ui.Visit) bool {
	return v.Request.MultipartForm != nil && len(v.Request.MultipartForm.File[logoField]) > 0
}

func (c *area) saveBranding(v *ui.Visit) error {
	change := tenancy.BrandingChange{Name: new(v.Text("branding.name")), Color: new(v.Text("branding.color"))}
	if hasLogo(v) {
		file, err := v.FileOr(logoField, "")
		if err != nil {
			return err
		}
		// As a data URL, so that an empty file is refused and does not remove the logo.
		change.Logo = new("data:;base64," + base64.StdEncoding.EncodeToString(file))
	} else if v.Text("remove_logo") != "" {
		change.Logo = new("")
	}
	_, err := c.Tenancy.UpdateWorkspace(v.Ctx(), v.WorkspaceID, tenancy.WorkspaceChange{Branding: &change})
	return v.Stay(err, "The branding is saved.")
}

func (c *area) removeBranding(v *ui.Visit) error {
	_, err := c.Tenancy.UpdateWorkspace(v.Ctx(), v.WorkspaceID, tenancy.WorkspaceChange{Branding: &tenancy.BrandingChange{}})
	return v.Stay(err, "The branding is removed.")
}
