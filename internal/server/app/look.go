package app

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"html/template"
	"math"
	"strings"

	"github.com/tollgate-mcp/tollgate/tenancy"
)

// Look is a workspace's branding, ready for a page's template.
type Look struct {
	Name string
	// Logo is a data URL, or empty.
	Logo template.URL
	// Style sets --solid and --on-solid, or is empty. StyleSource lets it pass a page's style-src.
	Style       template.CSS
	StyleSource string
}

// LookOf returns how a project's connect, consent and approval pages look, or nil for Tollgate's own look.
func (a *App) LookOf(ctx context.Context, projectSlug string) (*Look, error) {
	branding, err := a.Tenancy.BrandingOf(ctx, projectSlug)
	return lookOf(branding), err
}

// LookForStrangers is LookOf for a page that must be the same whether or not the project exists.
func (a *App) LookForStrangers(ctx context.Context, projectSlug string) (*Look, error) {
	branding, err := a.Tenancy.BrandingForStrangers(ctx, projectSlug)
	return lookOf(branding), err
}

func lookOf(branding *tenancy.Branding) *Look {
	if branding == nil {
		return nil
	}
	// The logo and the color were checked, and written anew, before they were stored.
	look := &Look{Name: branding.Name, Logo: template.URL(branding.Logo)}
	if branding.Color != "" {
		look.Style = template.CSS(":root { --solid: " + branding.Color + "; --on-solid: " + textOn(branding.Color) + "; }")
		sum := sha256.Sum256([]byte(look.Style))
		look.StyleSource = "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
	}
	return look
}

// textOn picks white where it has WCAG's contrast of 4.5. Black has it everywhere else.
func textOn(color string) string {
	channels, _ := hex.DecodeString(strings.TrimPrefix(color, "#")) // It has six digits.
	var luminance float64
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		if share := float64(channels[i]) / 255; share <= 0.04045 {
			luminance += weight * share / 12.92
		} else {
			luminance += weight * math.Pow((share+0.055)/1.055, 2.4)
		}
	}
	if 1.05/(luminance+0.05) >= 4.5 {
		return "#fff"
	}
	return "#000"
}
