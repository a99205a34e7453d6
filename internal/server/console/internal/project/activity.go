package project

import (
	"math"

	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
)

func (c *area) activityPages() []ui.Page {
	return []ui.Page{
		ui.At("/projects/{slug}/logs", ui.Managing(), c.showLog, ui.Actions{"keep": c.saveKeep}),
		ui.At("/projects/{slug}/logs/{id}", ui.Managing(), c.showCall, nil),
		ui.At("/projects/{slug}/usage", ui.Calling(), c.showUsage, nil),
	}
}

type usageData struct {
	app.ProjectUsage
	Queries ui.Meter
	Stock   []ui.Meter
	Chart   ui.Chart
	// Pace is the quota spread evenly over the month's days; zero without a quota.
	Pace int64
}

func (c *area) showUsage(v *ui.Visit) error {
	usage, err := c.Usage(v.Ctx(), v.Project)
	if err != nil {
		return err
	}
	days, err := c.Log.Daily(v.Ctx(), v.Project.ID)
	if err != nil {
		return err
	}
	held, allowed := usage.Usage, usage.Limits
	pace := max(allowed.QueriesPerMonth, 0) / int64(usage.ResetAt.AddDate(0, 0, -1).Day())
	return ui.Render(v, "usage", "Usage", usageData{
		ProjectUsage: usage, Queries: ui.QueriesMeter(usage), Pace: pace, Chart: ui.NewChart(days, pace),
		Stock: []ui.Meter{
			{Label: "Memories", Used: held.Memories, Limit: allowed.Memories}, {Label: "Swarms", Used: held.Swarms, Limit: allowed.Swarms},
			{Label: "Documents", Used: held.Documents, Limit: allowed.Documents},
			{Label: "Storage in MB", Used: int64(math.Ceil(held.StorageMB)), Limit: allowed.StorageMB},
		},
	})
}
