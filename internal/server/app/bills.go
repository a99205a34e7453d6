package app

import (
	"context"
	"encoding/csv"
	"io"
	"net/http"
	"regexp"
	"strconv"

	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// Bill is what a workspace's clients used in one month, and with prices, what they owe.
type Bill = tenancy.Bill

// Bill takes the month as YYYY-MM; empty means this one.
func (a *App) Bill(ctx context.Context, workspaceID, month string) (Bill, error) {
	parsed, err := a.month(month)
	if err != nil {
		return Bill{}, err
	}
	return a.Tenancy.Bill(ctx, workspaceID, parsed, a.meter)
}

// Prices takes the month as Bill does. Tenancy.SetPrices changes them.
func (a *App) Prices(ctx context.Context, workspaceID, month string) (tenancy.Prices, error) {
	parsed, err := a.month(month)
	if err != nil {
		return tenancy.Prices{}, err
	}
	return a.Tenancy.Prices(ctx, workspaceID, parsed)
}

func (a *App) month(text string) (limits.Month, error) {
	if text == "" {
		return limits.MonthOf(a.db.Now().Time), nil
	}
	return limits.ParseMonth(text)
}

// SendBillCSV answers a request with the bill as a file for spreadsheets.
func SendBillCSV(w http.ResponseWriter, bill Bill) {
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="bill-`+string(bill.Month)+`.csv"`)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	records := [][]string{{"id", "external_id", "name", "email", "bundle", "queries", "amount", "currency", "deleted"}}
	for _, line := range bill.Clients {
		records = append(records, []string{
			line.ID, asText(line.ExternalID), asText(&line.Name), asText(line.Email), line.FinalBundle,
			strconv.FormatInt(line.Queries, 10), line.Amount, bill.Currency, strconv.FormatBool(line.Deleted),
		})
	}
	// Without this mark, Excel reads the file in the system's legacy encoding.
	_, _ = io.WriteString(w, "\uFEFF") // The next write fails too.
	file := csv.NewWriter(w)
	file.UseCRLF = true
	_ = file.WriteAll(records) // A caller that left needs no word.
}

// formulaStart also looks after a semicolon, a tab or a line break, where a
// spreadsheet that expects another separator starts a cell. Of several in a row it takes the last.
var formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([\f\p{Z}"]*[-=+@－＝＋＠])`)

// asText puts an apostrophe before what a spreadsheet would take for a formula.
func asText(cell *string) string {
	if cell == nil {
		return ""
	}
	return formulaStart.ReplaceAllString(*cell, "$1'$2")
}
