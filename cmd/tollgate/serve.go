package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/internal/server/onboard"
)

type serveCommand struct {
	Listen    string `env:"TOLLGATE_LISTEN" default:"127.0.0.1:8080" help:"The address to serve on."`
	PublicURL string `env:"TOLLGATE_PUBLIC_URL" placeholder:"URL" help:"Where users reach the gateway: for OAuth callbacks, printed configuration, and Host and Origin checks. By default made from --listen."`
	dataDirFlag
	DatabaseURL       string `env:"TOLLGATE_DATABASE_URL" placeholder:"URL" help:"Keep data in PostgreSQL."`
	RedisURL          string `env:"TOLLGATE_REDIS_URL" placeholder:"URL" help:"Count in Redis."`
	AdminKey          string `env:"TOLLGATE_ADMIN_KEY" placeholder:"KEY" help:"The operator's key. Generated on the first start; required with PostgreSQL."`
	MasterKey         string `env:"TOLLGATE_MASTER_KEY" placeholder:"KEY" help:"Seals stored secrets: 32 bytes in base64. Generated on the first start; required with PostgreSQL."`
	PreviousMasterKey string `env:"TOLLGATE_PREVIOUS_MASTER_KEY" placeholder:"KEY" help:"Still opens data while it is sealed again under --master-key."`
	outboundFlags
	AllowOrigin      []string        `env:"TOLLGATE_ALLOW_ORIGIN" placeholder:"ORIGIN" help:"Let web pages of this origin use /mcp. Repeatable."`
	ReviewAllChanges bool            `env:"TOLLGATE_REVIEW_ALL_CHANGES" help:"Make every change by a partner wait for review."`
	LLMURL           string          `env:"TOLLGATE_LLM_URL" name:"llm-url" placeholder:"URL" help:"An OpenAI-compatible base URL, ending in /v1, for the tool loop."`
	LLMKey           string          `env:"TOLLGATE_LLM_KEY" name:"llm-key" placeholder:"KEY" help:"The model's key, for callers that bring none."`
	WatchdogInterval time.Duration   `env:"TOLLGATE_WATCHDOG_INTERVAL" default:"2m" help:"How often swarms are checked for stalled tasks."`
	WebhookRetries   []time.Duration `env:"TOLLGATE_WEBHOOK_RETRIES" default:"5s,5m,30m,2h,5h,10h,10h" help:"The waits between attempts to deliver a webhook."`
	MetricsListen    string          `env:"TOLLGATE_METRICS_LISTEN" placeholder:"ADDRESS" help:"Serve Prometheus /metrics on this address."`
	LogLevel         slog.Level      `env:"TOLLGATE_LOG_LEVEL" default:"info" help:"debug, info, warn or error. debug also logs each tool request."`
}

func (c *serveCommand) Run(ctx context.Context) error {
	logFrom(c.LogLevel)
	listener, err := c.listen()
	if err != nil {
		return err
	}
	madeAdminKey, err := c.findKeys()
	if err != nil {
		return err
	}
	if madeAdminKey {
		fmt.Printf("The operator's key, also kept in %s:\n\n  %s\n\n", c.adminKeyFile(), c.AdminKey)
	}
	if err := c.allowRemembered(os.Stdout); err != nil {
		return err
	}
	return c.serve(ctx, listener, os.Stdout, func(onboard.Address) {})
}

func (c *serveCommand) listen() (net.Listener, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	listener, err := web.Listen(c.Listen)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w; give another address, such as --listen 127.0.0.1:9000", err)
	}
	return listener, nil
}

// allowRemembered adds the hosts that up has allowed on this data folder.
func (c *serveCommand) allowRemembered(report io.Writer) error {
	if c.DataDir == "" {
		return nil
	}
	hosts, err := c.folder().AllowedHosts()
	if c.AllowHost = append(c.AllowHost, hosts...); len(hosts) > 0 {
		_, _ = fmt.Fprintf(report, "Calls may reach %s, as listed in %s\n", strings.Join(hosts, ", "), c.folder().HostsFile())
	}
	return err
}

// serve runs a replica until ctx ends, and calls ready once a request would be answered.
func (c *serveCommand) serve(ctx context.Context, listener net.Listener, report io.Writer, ready func(onboard.Address)) error {
	defer tuneCollector()()
	if c.MetricsListen != "" {
		if err := serveMetrics(c.MetricsListen, report); err != nil {
			return err
		}
	}
	c.warnOfWeakAdminKey()
	c.warnOfUnusedData()
	replica, err := c.start(ctx, listener)
	if err != nil {
		return err
	}
	if c.RedisURL == "" {
		replica.db.OnPeer(func() {
			slog.Warn("another process serves from this database, and without Redis each admits calls on its own, " +
				"so projects can exceed their quotas and rates; stop one, or give all of them the same --redis-url")
		})
	}
	address := onboard.Address{URL: localURL(listener.Addr()), PublicURL: replica.app.PublicURL, AllowHosts: c.AllowHost}
	if c.DataDir != "" {
		withdraw, err := c.folder().Announce(address)
		if err != nil {
			slog.Warn("the address could not be noted in the data folder, so tollgate add needs --url", "error", err)
		}
		defer withdraw()
	}
	_, _ = fmt.Fprintf(report, "Tollgate is serving on %s\n", address.URL)
	ready(address)
	return replica.serveUntil(ctx)
}

func (c *serveCommand) check() error {
	c.PublicURL = strings.TrimRight(c.PublicURL, "/")
	if public, err := url.Parse(c.PublicURL); c.PublicURL != "" &&
		(err != nil || (public.Scheme != "http" && public.Scheme != "https") || public.Host == "" || public.RawQuery != "") {
		return errors.New("--public-url must be an http or https URL, such as https://tools.example.com")
	}
	if c.WatchdogInterval <= 0 {
		return errors.New("--watchdog-interval must be more than zero")
	}
	if slices.ContainsFunc(c.WebhookRetries, func(wait time.Duration) bool { return wait < 0 }) {
		return errors.New("--webhook-retries must not be negative")
	}
	return nil
}

// warnOfUnusedData tells an operator who moves to PostgreSQL that the data does not come along.
func (c *serveCommand) warnOfUnusedData() {
	usual := c.dataDirFlag
	if c.DatabaseURL == "" || usual.findDataDir() != nil {
		return
	}
	if file := filepath.Join(usual.DataDir, store.SQLiteFile); exists(file) {
		slog.Warn("the data folder holds a SQLite database, which is neither read nor copied to PostgreSQL; "+
			"tollgate copy takes it to an empty database; or leave out --database-url to serve it, or move it away to end this warning", "file", file)
	}
}

// localURL is how this machine reaches a listener.
func localURL(address net.Addr) string {
	if tcp, ok := address.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		return fmt.Sprintf("http://localhost:%d", tcp.Port)
	}
	return "http://" + address.String()
}
