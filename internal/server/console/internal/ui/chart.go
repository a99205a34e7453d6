package ui

import (
	"fmt"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
)

const (
	// barShare is how much of a day's width its bar fills.
	barShare    = 0.7
	daysPerTick = 7
	// paceHeadroom keeps a generous quota from flattening the bars: its line
	// is drawn only up to this many times the busiest day.
	paceHeadroom = 4
	// nearlyFull is the percentage at which a meter changes colour.
	nearlyFull = 80
)

// Chart is calls per day as bars. Positions are percentages, so that the
// drawing stretches and its text does not.
type Chart struct {
	// Label says what the bars are, if they are not a project's calls.
	Label      string
	Total      int64
	Bars       []bar
	Grid, Days []tick
	// Pace is nil unless the daily share of a quota is drawn.
	Pace *tick
}

type bar struct{ X, Y, Width, Height, Title string }

type tick struct{ At, Label string }

// NewChart draws days, and a line at pace unless that is zero.
func NewChart(days []calllog.DailyCalls, pace int64) (c Chart) {
	var busiest int64
	for _, day := range days {
		c.Total, busiest = c.Total+day.Calls, max(busiest, day.Calls)
	}
	if pace > busiest*paceHeadroom {
		pace = 0
	}
	top := roundUp(max(busiest, pace))
	depth := func(calls int64) string { return percent(1 - float64(calls)/float64(top)) }
	for _, calls := range []int64{0, top / 2, top} {
		c.Grid = append(c.Grid, tick{At: depth(calls), Label: short(calls)})
	}
	if pace > 0 {
		c.Pace = &tick{At: depth(pace), Label: grouped(pace)}
	}

	slot := 1 / float64(len(days))
	for i, day := range days {
		date, _ := time.Parse(time.DateOnly, day.Date) // The log wrote it in this layout.
		middle, label := (float64(i)+0.5)*slot, date.Format("2 Jan")
		c.Bars = append(c.Bars, bar{
			X: percent(middle - slot*barShare/2), Y: depth(day.Calls), Width: percent(slot * barShare),
			Height: percent(float64(day.Calls) / float64(top)), Title: label + ": " + grouped(day.Calls),
		})
		if (len(days)-1-i)%daysPerTick == 0 {
			c.Days = append(c.Days, tick{At: percent(middle), Label: label})
		}
	}
	return c
}

func percent(share float64) string { return fmt.Sprintf("%.2f%%", share*100) }

// roundUp returns a round number, not below count, whose half is whole.
func roundUp(count int64) int64 {
	for magnitude := int64(1); ; magnitude *= 10 {
		for _, factor := range []int64{2, 4, 6, 8, 10} {
			if factor*magnitude >= count {
				return factor * magnitude
			}
		}
	}
}

// short abbreviates a round number for an axis.
func short(count int64) string {
	switch {
	case count >= 1e6:
		return grouped(count/1e6) + "M"
	case count >= 1e3:
		return grouped(count/1e3) + "k"
	}
	return grouped(count)
}

// Meter is a count against its limit.
type Meter struct {
	Label       string
	Used, Limit int64
}

// Limited is false when nothing can fill the meter.
func (m Meter) Limited() bool { return m.Limit != limits.Unlimited }

// Percent is how full the meter is, from 0 to 100.
func (m Meter) Percent() int64 {
	if m.Used >= m.Limit {
		return 100
	}
	return m.Used * 100 / m.Limit
}

// Tone warns as the meter fills.
func (m Meter) Tone() string {
	switch full := m.Percent(); {
	case full == 100:
		return "bad"
	case full >= nearlyFull:
		return "warn"
	}
	return ""
}

// QueriesMeter is a month's calls against the quota.
func QueriesMeter(usage app.ProjectUsage) Meter {
	return Meter{"Calls this month", usage.Usage.QueriesPerMonth, usage.Limits.QueriesPerMonth}
}
