package limits

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

const (
	// connections serves the dispatcher, the probe and a cluster's own lookups.
	connections = 4
	// These are go-redis's ways to turn a setting off.
	off         = -1
	noDeadlines = -2
)

// errRedisURL has no cause, because parsers quote what may be the password.
var errRedisURL = errors.New("the Redis URL is not valid; it should look like redis://:password@host:6379/0, " +
	"with rediss:// for TLS, redis+cluster:// for a cluster, and special characters in the password percent-encoded")

// newLink reads a Redis URL. It does not connect yet.
func newLink(redisURL string) (*link, error) {
	address, err := url.Parse(redisURL)
	if err != nil || address.Hostname() == "" || address.Fragment != "" {
		return nil, errRedisURL
	}
	var cluster bool
	address.Scheme, cluster = strings.CutSuffix(address.Scheme, "+cluster")
	roots, err := takeRoots(address)
	if err != nil {
		return nil, err
	}
	l := &link{}
	if cluster {
		err = l.openCluster(address, roots)
	} else {
		err = l.openServer(address, roots)
	}
	if err != nil {
		return nil, errRedisURL
	}
	return l, nil
}

// takeRoots removes the ca_file parameter and reads the file. Nil means the system's authorities.
func takeRoots(address *url.URL) (*x509.CertPool, error) {
	query := address.Query()
	if !query.Has("ca_file") {
		return nil, nil
	}
	if address.Scheme != "rediss" {
		return nil, errors.New("the Redis URL has a ca_file but no TLS; start it with rediss")
	}
	roots := x509.NewCertPool()
	if pem, err := os.ReadFile(query.Get("ca_file")); err != nil || !roots.AppendCertsFromPEM(pem) {
		return nil, errors.New("the ca_file of the Redis URL is not a readable file of PEM certificates")
	}
	query.Del("ca_file")
	address.RawQuery = query.Encode()
	return roots, nil
}

// openServer leaves timeouts to patientConn and retries to send.
func (l *link) openServer(address *url.URL, roots *x509.CertPool) error {
	o, err := redis.ParseURL(address.String())
	if err != nil {
		return err
	}
	o.Dialer = l.dialer(trusting(o.TLSConfig, roots))
	o.ReadTimeout, o.WriteTimeout, o.MaxRetries, o.DialerRetries = noDeadlines, noDeadlines, off, 1
	o.PoolSize, o.PipelinePoolSize, o.ConnMaxIdleTime = connections, off, off
	o.Protocol, o.DisableIdentity = 2, true
	o.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	l.client = redis.NewClient(o)
	return nil
}

func (l *link) openCluster(address *url.URL, roots *x509.CertPool) error {
	o, err := redis.ParseClusterURL(address.String())
	if database := strings.TrimPrefix(address.Path, "/"); err != nil || (database != "" && database != "0") {
		return errRedisURL
	}
	o.Dialer = l.dialer(trusting(o.TLSConfig, roots))
	o.ReadTimeout, o.WriteTimeout, o.MaxRetries, o.DialerRetries = noDeadlines, noDeadlines, off, 1
	o.PoolSize, o.PipelinePoolSize, o.ConnMaxIdleTime = connections, off, off
	o.Protocol, o.DisableIdentity = 2, true
	o.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	// A cluster client retries to follow slots that move, and calls wait meanwhile.
	o.MinRetryBackoff, o.MaxRetryBackoff = time.Millisecond, 10*time.Millisecond
	l.client = redis.NewClusterClient(o)
	return nil
}

func trusting(config *tls.Config, roots *x509.CertPool) *tls.Config {
	if config != nil {
		config.RootCAs = roots
	}
	return config
}
