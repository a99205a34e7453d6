// Package billing keeps a workspace's prices and its clients' past bundles, and
// works out what a month costs.
//
// Package tenancy exports these types by alias, so their methods are a promise.
package billing

import (
	"cmp"
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/bojanz/currency"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/limits"
)

var decimalText = regexp.MustCompile(`^[0-9]{1,12}(\.[0-9]{1,9})?$`)

// Prices are what a workspace charges. The zero value is no prices.
type Prices struct {
	Currency string           `json:"currency" doc:"An ISO 4217 code; empty without prices" example:"EUR"`
	Bundles  map[string]Price `json:"bundles" doc:"By the bundle's name"`

	digits int32
}

// Price is what one bundle costs, as decimal text. One that is given with neither amount is no price.
type Price struct {
	Monthly  string `json:"monthly,omitempty" doc:"0 by default" example:"19.00"`
	PerQuery string `json:"per_query,omitempty" doc:"0 by default" example:"0.002"`
}

// PricesIn returns the prices that hold in a month.
func PricesIn(ctx context.Context, q store.Querier, workspaceID string, month limits.Month) (Prices, error) {
	p := Prices{Bundles: map[string]Price{}}
	err := q.Row(ctx, `SELECT currency, digits, bundles FROM prices WHERE workspace_id = $1 AND month <= $2 ORDER BY month DESC LIMIT 1`,
		workspaceID, string(month)).Scan(&p.Currency, &p.digits, store.JSON(&p.Bundles))
	return p, store.OrMissing(err, nil)
}

// SetPrices replaces the prices of this month and later ones.
func SetPrices(ctx context.Context, tx *store.Tx, workspaceID string, given Prices) (Prices, error) {
	bundles, err := limits.Bundles(ctx, tx)
	if err != nil {
		return Prices{}, err
	}
	p, err := checked(given, bundles)
	if err != nil {
		return Prices{}, err
	}
	return p, tx.Exec(ctx, `
		INSERT INTO prices (workspace_id, month, currency, digits, bundles) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (workspace_id, month) DO UPDATE SET currency = $3, digits = $4, bundles = $5`,
		workspaceID, string(limits.MonthOf(tx.Now().Time)), p.Currency, p.digits, store.JSON(&p.Bundles))
}

func checked(given Prices, bundles []limits.Bundle) (Prices, error) {
	var faults fault.Details
	p := Prices{Currency: strings.ToUpper(strings.TrimSpace(given.Currency)), Bundles: map[string]Price{}}
	if digits, known := currency.GetDigits(p.Currency); known && p.Currency != "" {
		p.digits = int32(digits)
	} else if p.Currency != "" || len(given.Bundles) > 0 {
		faults.Add("currency", "must be the ISO 4217 code of a currency, such as EUR or USD")
	}
	if given.Bundles == nil {
		faults.Add("bundles", "is required; {} takes all prices away")
	} else if len(given.Bundles) > len(bundles) {
		return Prices{}, fault.Invalid("bundles", "has %d prices, and there are %d bundles", len(given.Bundles), len(bundles))
	}
	names := make([]string, len(bundles))
	for i, bundle := range bundles {
		names[i] = bundle.Name
	}
	seen := map[string]bool{}
	for _, key := range slices.Sorted(maps.Keys(given.Bundles)) {
		path, name := "bundles."+fault.Clip(key, 100), strings.ToUpper(strings.TrimSpace(key))
		fault.OneOf(&faults, path, name, names...)
		if seen[name] {
			faults.Add(path, "is given twice")
		}
		seen[name] = true
		if price := given.Bundles[key]; strings.TrimSpace(price.Monthly+price.PerQuery) != "" {
			p.Bundles[name] = Price{
				Monthly:  checkedAmount(&faults, path+".monthly", price.Monthly),
				PerQuery: checkedAmount(&faults, path+".per_query", price.PerQuery),
			}
		}
	}
	return p, faults.Err()
}

func checkedAmount(faults *fault.Details, path, text string) string {
	text = cmp.Or(strings.TrimSpace(text), "0")
	if !decimalText.MatchString(text) {
		faults.Add(path, "must be an amount such as 19.00 or 0.002: no sign or comma, and at most 12 digits before the point and 9 after it")
	}
	return text
}
