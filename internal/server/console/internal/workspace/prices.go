package workspace

import (
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

type pricesData struct {
	Prices  tenancy.Prices
	Bundles []limits.Bundle
}

func (c *area) showPrices(v *ui.Visit) (err error) {
	var data pricesData
	if data.Prices, err = c.Prices(v.Ctx(), v.WorkspaceID, ""); err != nil {
		return err
	}
	if data.Bundles, err = c.Bundles(v.Ctx()); err != nil {
		return err
	}
	return ui.Render(v, "prices", "Billing", data)
}

// savePrices keeps the price of a bundle that the form has no fields for, since it is newer than the page.
func (c *area) savePrices(v *ui.Visit) error {
	prices, err := c.Prices(v.Ctx(), v.WorkspaceID, "")
	if err != nil {
		return err
	}
	names, err := c.bundleNames(v)
	if err != nil {
		return err
	}
	prices.Currency = v.Text("currency")
	for _, name := range names {
		field := "bundles." + name
		if v.Given(field+".monthly") == nil {
			continue
		}
		prices.Bundles[name] = tenancy.Price{Monthly: strings.TrimSpace(v.Text(field + ".monthly")), PerQuery: strings.TrimSpace(v.Text(field + ".per_query"))}
		if prices.Bundles[name] == (tenancy.Price{}) {
			delete(prices.Bundles, name)
		}
	}
	_, err = c.Tenancy.SetPrices(v.Ctx(), v.WorkspaceID, prices)
	return v.Stay(err, "The prices are saved, for this month and later ones.")
}

func (c *area) removePrices(v *ui.Visit) error {
	_, err := c.Tenancy.SetPrices(v.Ctx(), v.WorkspaceID, tenancy.Prices{Bundles: map[string]tenancy.Price{}})
	return v.Stay(err, "The prices are removed.")
}
