package calllog

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

// busiest is how many workspaces, and how many providers, an overview ranks.
const busiest = 10

// Traffic sums up counted calls.
type Traffic struct {
	Calls        int64 `json:"calls"`
	Failures     int64 `json:"failures"`
	AvgLatencyMS int64 `json:"avg_latency_ms"`
}

func (t tally) traffic() Traffic {
	return Traffic{Calls: t.calls, Failures: t.calls - t.successes, AvgLatencyMS: (t.latencyUS/max(t.calls, 1) + 500) / 1000}
}

// DailyTraffic is the whole gateway's on one UTC day.
type DailyTraffic struct {
	Date string `json:"date" example:"2027-01-31"`
	Traffic
	P95LatencyMS int64 `json:"p95_latency_ms" doc:"Rounded up to two significant digits"`
}

// RankedTraffic is one workspace's or provider's.
type RankedTraffic struct {
	ID string `json:"id"`
	Traffic
}

// Overview covers the gateway's last 30 days.
type Overview struct {
	Traffic
	// Daily has the oldest day first, and the others the most calls.
	Daily                 []DailyTraffic
	Workspaces, Providers []RankedTraffic
}

// addOverviewTotals writes in one order on every replica, so that two flushes cannot deadlock.
func addOverviewTotals(ctx context.Context, tx *store.Tx, batch []Record) error {
	byBucket, byWorkspace := map[dayAnd[int64]]tally{}, map[dayAnd[string]]tally{}
	for i := range batch {
		if r := &batch[i]; r.Outcome.counted() {
			bucket, workspace := dayAnd[int64]{dayOf(r.at), bucketOf(r.Latency)}, dayAnd[string]{dayOf(r.at), r.WorkspaceID}
			byBucket[bucket], byWorkspace[workspace] = byBucket[bucket].plus(r.tally()), byWorkspace[workspace].plus(r.tally())
		}
	}
	if err := addDaily(ctx, tx, "workspace_totals", "workspace_id", byWorkspace); err != nil {
		return err
	}
	return addDaily(ctx, tx, "gateway_totals", "bucket_ms", byBucket)
}

type dayAnd[K cmp.Ordered] struct {
	day int64
	key K
}

func addDaily[K cmp.Ordered](ctx context.Context, tx *store.Tx, table, column string, sums map[dayAnd[K]]tally) error {
	var values []any
	for _, at := range slices.SortedFunc(maps.Keys(sums), func(a, b dayAnd[K]) int { return cmp.Or(cmp.Compare(a.day, b.day), cmp.Compare(a.key, b.key)) }) {
		values = append(values, at.day, at.key, sums[at].calls, sums[at].successes, sums[at].latencyUS)
	}
	return tx.InsertRows(ctx, `INSERT INTO `+table+` AS t (day, `+column+`, calls, successes, latency_us) VALUES`, `
		ON CONFLICT (day, `+column+`) DO UPDATE SET
			calls = t.calls + excluded.calls, successes = t.successes + excluded.successes, latency_us = t.latency_us + excluded.latency_us`, 5, values)
}

// Overview reads totals alone, so its cost does not grow with the calls. It ranks only the providers that are named.
func (l *Log) Overview(ctx context.Context, providerIDs []string) (o Overview, err error) {
	if err := l.Flush(ctx); err != nil {
		return o, err
	}
	days, today := emptyDays(l.db.Now())
	first := today - keptDays + 1
	var whole tally
	sums, histograms := make([]tally, keptDays), make([]histogram, keptDays)
	for i := range histograms {
		histograms[i] = histogram{}
	}
	if err := store.Each(ctx, l.db, func(row store.Row) error {
		var day, bucket int64
		var sum tally
		if err := row.Scan(&day, &bucket, &sum.calls, &sum.successes, &sum.latencyUS); err != nil {
			return err
		}
		histograms[day-first][bucket], sums[day-first], whole = sum, sums[day-first].plus(sum), whole.plus(sum)
		return nil
	}, `SELECT day, bucket_ms, calls, successes, latency_us FROM gateway_totals WHERE day BETWEEN $1 AND $2`, first, today); err != nil {
		return o, err
	}
	o.Traffic = whole.traffic()
	for i, day := range days {
		o.Daily = append(o.Daily, DailyTraffic{Date: day.Date, Traffic: sums[i].traffic(), P95LatencyMS: histograms[i].totals().P95LatencyMS})
	}
	if o.Workspaces, err = l.rank(ctx, "workspace_totals", "workspace_id", first, today, func(string) bool { return true }); err != nil {
		return o, err
	}
	sorted := slices.Sorted(slices.Values(providerIDs))
	o.Providers, err = l.rank(ctx, "provider_totals", "provider_id", first, today, func(id string) bool {
		_, named := slices.BinarySearch(sorted, id)
		return named
	})
	return o, err
}

func (l *Log) rank(ctx context.Context, table, column string, first, last int64, counts func(id string) bool) (top []RankedTraffic, err error) {
	err = store.Each(ctx, l.db, func(row store.Row) error {
		var id string
		var sum tally
		err := row.Scan(&id, &sum.calls, &sum.successes, &sum.latencyUS)
		if err == nil && len(top) < busiest && counts(id) {
			top = append(top, RankedTraffic{ID: id, Traffic: sum.traffic()})
		}
		return err
	}, `SELECT `+column+`, CAST(sum(calls) AS BIGINT), CAST(sum(successes) AS BIGINT), CAST(sum(latency_us) AS BIGINT) FROM `+table+`
		WHERE day BETWEEN $1 AND $2 GROUP BY 1 ORDER BY 2 DESC, 1`, first, last)
	return top, err
}
