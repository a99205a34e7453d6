// Package app holds the use cases that span several domain packages. Front
// doors reach everything else through its fields.
package app

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/tenancy/webhook"
	"github.com/tollgate-mcp/tollgate/toolgateway"
	"github.com/tollgate-mcp/tollgate/toolgateway/builtin"
	"github.com/tollgate-mcp/tollgate/toolgateway/builtin/documents"
	"github.com/tollgate-mcp/tollgate/toolgateway/builtin/memory"
	"github.com/tollgate-mcp/tollgate/toolgateway/builtin/swarm"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
)

// Options configure an App.
type Options struct {
	// RedisURL is empty for the in-process counter.
	RedisURL         string
	OperatorKey      string
	PublicURL        string
	ReviewAllChanges bool
	WebhookRetries   []time.Duration
	WatchdogInterval time.Duration
}

// App is one replica's domain services.
type App struct {
	PublicURL string
	Outbound  *egress.Client
	Tenancy   *tenancy.Service
	OAuth     *tenancy.OAuth
	Webhooks  *webhook.Service
	Catalog   *catalog.Service
	Gateway   *toolgateway.Gateway
	Log       *calllog.Log
	Documents *documents.Service

	db         *store.DB
	meter      *limits.Meter
	firstParty []builtin.Provider
	// makingPersonal keeps a double click from making two personal projects.
	makingPersonal sync.Mutex
}

// New builds the services on an open database, and starts their jobs.
func New(ctx context.Context, db *store.DB, outbound *egress.Client, options Options) (*App, error) {
	a := &App{PublicURL: options.PublicURL, Outbound: outbound, db: db}
	var err error
	if a.Webhooks, err = webhook.New(db, outbound, options.WebhookRetries); err != nil {
		return nil, err
	}
	a.Tenancy = tenancy.New(db, a.Webhooks, options.OperatorKey)
	a.OAuth = tenancy.NewOAuth(a.Tenancy, outbound, options.PublicURL)
	audit.Expire(db)

	a.Documents = documents.New(db)
	a.firstParty = []builtin.Provider{memory.New(db), a.Documents.Provider(), swarm.New(db, options.WatchdogInterval)}
	catalogOptions := catalog.Options{PublicURL: options.PublicURL, ReviewAllChanges: options.ReviewAllChanges}
	for _, provider := range a.firstParty {
		catalogOptions.FirstParty = append(catalogOptions.FirstParty, provider.Definition)
	}
	if a.Catalog, err = catalog.New(db, outbound, catalogOptions); err != nil {
		return nil, err
	}
	if a.Log, err = calllog.New(db); err != nil {
		return nil, err
	}
	if a.meter, err = limits.NewMeter(ctx, db, options.RedisURL); err != nil {
		return nil, err
	}
	a.Gateway, err = toolgateway.New(toolgateway.Parts{
		DB: db, Tenancy: a.Tenancy, Catalog: a.Catalog, Meter: a.meter, Log: a.Log, FirstParty: a.firstParty, PublicURL: options.PublicURL,
	})
	if err == nil {
		err = db.StartJobs(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, a.meter.Close(ctx))
	}
	return a, nil
}

// Ready reports whether the replica can serve. It can without Redis.
func (a *App) Ready(ctx context.Context) error { return a.db.Ping(ctx) }

const (
	// jobWait is how long a shutdown waits for jobs to store what they have done.
	jobWait    = 20 * time.Second
	flushRetry = 250 * time.Millisecond
)

// Close stores every count and record, waiting for the database until ctx
// ends. Call it after the last request has ended.
func (a *App) Close(ctx context.Context) error {
	grace, cancel := context.WithTimeout(ctx, jobWait)
	defer cancel()
	err := a.db.StopJobs(grace)
	if errors.Is(err, context.DeadlineExceeded) {
		err = nil
	}
	a.Catalog.EndSessions()
	countErr := a.meter.Close(ctx)
	for {
		flushErr := errors.Join(a.Gateway.Flush(ctx), a.Tenancy.Flush(ctx), a.Catalog.Flush(ctx))
		if !fault.Is(flushErr, fault.Unavailable) || ctx.Err() != nil {
			return errors.Join(err, countErr, flushErr)
		}
		time.Sleep(flushRetry)
	}
}
