package workspace

import (
	"cmp"
	"strings"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

func (c *area) billPages() []ui.Page {
	return []ui.Page{
		ui.At("/billing", ui.InWorkspace, c.showBill, nil),
		ui.At("/billing/prices", ui.InWorkspace, c.showPrices, ui.Actions{"save": c.savePrices, "remove": c.removePrices}),
	}
}

type billData struct {
	// Listing has the lines that the page shows. The rest is of the whole month, whatever is searched for.
	ui.Listing[tenancy.BillLine]
	Bill           app.Bill
	Clients, Calls int64
	Start          time.Time
	// Previous and Next are the months around it. The current one has no Next.
	Previous, Next limits.Month
}

func (c *area) showBill(v *ui.Visit) error {
	bill, err := c.Bill(v.Ctx(), v.WorkspaceID, v.Query("month"))
	switch {
	case err != nil && len(fault.From(err).Details) > 0:
		return v.Refuse(err, func(v *ui.Visit) error { return ui.Render(v, "billing", "Billing", billData{}) })
	case err != nil:
		return err
	case v.Query("format") == "csv":
		app.SendBillCSV(v.Writer, bill)
		return nil
	}
	end := bill.Month.ResetAt()
	data := billData{Bill: bill, Clients: int64(len(bill.Clients)), Start: end.AddDate(0, -1, 0), Previous: limits.MonthOf(end.AddDate(0, -2, 0))}
	if end.Before(time.Now()) {
		data.Next = limits.MonthOf(end)
	}
	for _, line := range bill.Clients {
		data.Calls += line.Queries
	}
	if data.Listing, err = ui.SearchedAmong(v, bill.Clients, searchedText); err != nil {
		return err
	}
	return ui.Render(v, "billing", "Billing", data)
}

func searchedText(line tenancy.BillLine) string {
	parts := []string{line.Name, *cmp.Or(line.Email, new("")), *cmp.Or(line.ExternalID, new(""))}
	for _, period := range line.Periods {
		parts = append(parts, period.Bundle)
	}
	return strings.Join(parts, " ")
}

// Money puts commas between an amount's thousands, and changes no digit.
func (billData) Money(amount string) string {
	whole, _, _ := strings.Cut(amount, ".")
	for at := len(whole) - 3; at > 0; at -= 3 {
		amount = amount[:at] + "," + amount[at:]
	}
	return amount
}

// Days names the first and the last day that a period touches.
func (billData) Days(period tenancy.Period) string {
	first, last := period.From.UTC(), period.Until.UTC().Add(-time.Nanosecond)
	if first.Day() == last.Day() {
		return last.Format("2 Jan")
	}
	return first.Format("2") + "–" + last.Format("2 Jan")
}
