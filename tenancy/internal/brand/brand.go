// Package brand keeps how a workspace looks on the pages that its clients' people see.
//
// Package tenancy exports these types by alias, so their methods are a promise.
package brand

import (
	"context"
	"regexp"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

const maxNameLength = 100

var hexColor = regexp.MustCompile(`^#?([0-9a-f]{3}|[0-9a-f]{6})$`)

// Branding is shown in place of Tollgate's. What is not set is empty.
type Branding struct {
	Name  string `json:"name"`
	Color string `json:"color" example:"#0a7d5a"`
	Logo  string `json:"logo" doc:"A data URL"`
}

// BrandingChange sets the fields that are given; one without any takes the branding away.
type BrandingChange struct {
	Name  *string `json:"name,omitempty" nullable:"true" doc:"The workspace's name by default"`
	Color *string `json:"color,omitempty" nullable:"true" example:"#0a7d5a"`
	Logo  *string `json:"logo,omitempty" nullable:"true" doc:"A PNG, JPEG or WebP of up to 256 KiB, in base64 or as a data URL"`
}

// Check returns the change as it is stored, and adds its faults. A nil change stays nil.
func Check(ctx context.Context, faults *fault.Details, given *BrandingChange) (*BrandingChange, error) {
	if given == nil {
		return nil, nil
	}
	if *given == (BrandingChange{}) {
		return &BrandingChange{Name: new(""), Color: new(""), Logo: new("")}, nil
	}
	change := *given
	if change.Name != nil {
		change.Name = new(strings.TrimSpace(*change.Name))
		faults.Bound("branding.name", *change.Name, maxNameLength)
	}
	if change.Color != nil {
		change.Color = new(checkedColor(faults, strings.ToLower(strings.TrimSpace(*change.Color))))
	}
	if change.Logo == nil || *change.Logo == "" {
		return &change, nil
	}
	logo, err := checkedLogo(ctx, *change.Logo)
	change.Logo = &logo
	return &change, faults.Absorb(err)
}

func checkedColor(faults *fault.Details, text string) string {
	match := hexColor.FindStringSubmatch(text)
	if match == nil {
		if text != "" {
			faults.Add("branding.color", "must be a color in hex, such as #0a7d5a")
		}
		return ""
	}
	if short := match[1]; len(short) == 3 {
		return string([]byte{'#', short[0], short[0], short[1], short[1], short[2], short[2]})
	}
	return "#" + match[1]
}

// Save stores what Check returned.
func Save(ctx context.Context, tx *store.Tx, workspaceID string, change *BrandingChange) error {
	if change == nil {
		return nil
	}
	return tx.Exec(ctx, `
		INSERT INTO brandings (workspace_id, name, color, logo) VALUES ($1, coalesce($2, ''), coalesce($3, ''), coalesce($4, ''))
		ON CONFLICT (workspace_id) DO UPDATE
		SET name = coalesce($2, brandings.name), color = coalesce($3, brandings.color), logo = coalesce($4, brandings.logo)`,
		workspaceID, change.Name, change.Color, change.Logo)
}

// Of returns a workspace's branding, or nil if it has none.
func Of(ctx context.Context, q store.Querier, workspaceID string) (*Branding, error) {
	var b Branding
	err := q.Row(ctx, `SELECT name, color, logo FROM brandings WHERE workspace_id = $1`, workspaceID).Scan(&b.Name, &b.Color, &b.Logo)
	if err != nil || b == (Branding{}) {
		return nil, store.OrMissing(err, nil)
	}
	return &b, nil
}
