package operator

import (
	"fmt"
	"slices"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
)

// shownWaiting is how many of the review queue's integrations the overview names.
const shownWaiting = 5

func (c *area) overviewPages() []ui.Page {
	return []ui.Page{ui.At("/overview", ui.Only(tenancy.Operator), c.showOverview, ui.Actions{"add": c.openPersonalProject, "open": openBusyWorkspace})}
}

type overviewData struct {
	app.Overview
	CallsChart, FailuresChart, LatencyChart ui.Chart
	Waiting                                 ui.Listing[catalog.Provider]
}

// FailedShare is the failures as a percentage, which is 0 or 100 only if that is exact.
func (overviewData) FailedShare(t calllog.Traffic) string {
	switch t.Failures {
	case 0:
		return "0%"
	case t.Calls:
		return "100%"
	}
	return fmt.Sprintf("%.1f%%", min(max(100*float64(t.Failures)/float64(t.Calls), 0.1), 99.9))
}

// BusyDays are the days that had a call, newest first.
func (d overviewData) BusyDays() []calllog.DailyTraffic {
	days := slices.DeleteFunc(slices.Clone(d.Daily), func(day calllog.DailyTraffic) bool { return day.Calls == 0 })
	slices.Reverse(days)
	return days
}

func (c *area) showOverview(v *ui.Visit) error {
	overview, err := c.Overview(v.Ctx(), v.Caller)
	if err != nil {
		return err
	}
	chart := func(label string, height func(calllog.DailyTraffic) int64) ui.Chart {
		days := make([]calllog.DailyCalls, len(overview.Daily))
		for i, day := range overview.Daily {
			days[i] = calllog.DailyCalls{Date: day.Date, Calls: height(day)}
		}
		made := ui.NewChart(days, 0)
		made.Label = label
		return made
	}
	data := overviewData{
		Overview:      overview,
		CallsChart:    chart("Calls per day", func(day calllog.DailyTraffic) int64 { return day.Calls }),
		FailuresChart: chart("Failed calls per day", func(day calllog.DailyTraffic) int64 { return day.Failures }),
		LatencyChart:  chart("Latency per day", func(day calllog.DailyTraffic) int64 { return day.P95LatencyMS }),
	}
	waiting, err := c.Catalog.ListProviders(v.Ctx(), v.Caller, catalog.ProviderFilter{Page: store.Page{Limit: shownWaiting}, Status: string(catalog.PendingReview)})
	if err != nil {
		return err
	}
	if data.Waiting, err = ui.Listed(waiting.Collect(func(p *catalog.Provider) { p.Definition = catalog.Definition{Slug: p.Slug, Name: p.Name} })); err != nil {
		return err
	}
	return ui.Render(v, "overview", "Overview", data)
}

func (c *area) openPersonalProject(v *ui.Visit) error {
	project, err := c.PersonalProject(v.Ctx(), v.Caller)
	if err != nil {
		return err
	}
	return v.Open(project.WorkspaceID, ui.ProjectPath(project.Slug)+"/add")
}

func openBusyWorkspace(v *ui.Visit) error { return v.Open(v.Text("target"), ui.Root) }
