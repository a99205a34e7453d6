package ui

import (
	"strings"

	"github.com/tollgate-mcp/tollgate/tenancy"
)

// MenuGroup is a titled part of the menu.
type MenuGroup struct {
	Title string
	Items []menuItem
}

type menuItem struct {
	// Page is the last part of Address, and names the icon.
	Page, Label, Address string
	Current              bool
}

var menuLabels = map[string]string{
	"review": "Review queue", "custom": "Custom tools", "installations": "Installed", "logs": "Call log",
	"add": "Add tools", "providers": "Own integrations", "shared": "Shared integrations", "grants": "Signed-in apps",
	"audit": "Audit trail", "workspace-audit": "Audit trail",
}

// Menu lists the pages that the caller can open.
func (v *Visit) Menu() (groups []MenuGroup) {
	slug, title := v.Caller.ProjectSlug, "Project"
	switch v.Caller.Kind {
	case tenancy.Operator:
		groups = append(groups, v.menuGroup("", Root, "overview", "review", "partners", "integrators", "bundles", "audit"))
	case tenancy.Partner:
		groups = append(groups, v.menuGroup("", Root, "integrations"))
	case tenancy.Integrator:
		if v.Project != nil && v.WorkspaceID == "" {
			// Within a project, the workspace's pages would push the project's off the screen.
			groups = append(groups, v.menuGroup("", Root, "clients"))
			break
		}
		groups = append(groups, v.menuGroup("", Root, "clients", "shared", "billing", "branding", "webhooks", "workspace", "workspace-audit"))
	}
	if v.Project != nil {
		slug, title = v.Project.Slug, v.Project.Name
	}
	switch {
	case slug == "":
		return groups
	case v.Caller.CanManage:
		return append(groups, v.menuGroup(title, ProjectPath(slug),
			"add", "catalog", "installations", "providers", "custom", "agents", "tools", "connect", "playground", "approvals", "grants", "logs", "usage", "audit"))
	}
	return append(groups, v.menuGroup(title, ProjectPath(slug), "tools", "connect", "playground", "usage"))
}

func (v *Visit) menuGroup(title, base string, pages ...string) MenuGroup {
	group := MenuGroup{Title: title}
	for _, page := range pages {
		item := menuItem{Page: page, Label: Words(page), Address: base + "/" + page}
		if label, special := menuLabels[page]; special {
			item.Label = label
		}
		item.Current = strings.HasPrefix(v.Request.URL.EscapedPath()+"/", item.Address+"/")
		group.Items = append(group.Items, item)
	}
	return group
}
