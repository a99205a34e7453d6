package limits

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"time"
)

// Redis counts as away after looks × lookInterval = 200 ms of silence.
const (
	looks        = 5
	lookInterval = 40 * time.Millisecond
	dialTimeout  = 2 * time.Second
)

// patientConn tells a silent server from a busy client. A plain deadline also
// passes while the answer lies in the socket and this process waits for a CPU,
// and replicas that then counted alone would overshoot. Here only a socket
// that is found empty several times in a row is silent, and time spent waiting
// for a CPU does not use up the looks.
type patientConn struct {
	net.Conn
	onSilence func()
}

func (c patientConn) Read(into []byte) (n int, err error) {
	for range looks {
		if err := c.SetReadDeadline(time.Now().Add(lookInterval)); err != nil {
			return 0, err
		}
		if n, err = c.Conn.Read(into); !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
	}
	c.onSilence()
	return n, err
}

func (c patientConn) Write(data []byte) (written int, err error) {
	for look := 0; look < looks; look++ {
		if err := c.SetWriteDeadline(time.Now().Add(lookInterval)); err != nil {
			return written, err
		}
		var n int
		n, err = c.Conn.Write(data[written:])
		if written += n; !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
		if n > 0 {
			look = 0
		}
	}
	c.onSilence()
	return written, err
}

func (l *link) dialer(config *tls.Config) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		// Calls stop waiting for a slow dial, but it goes on for the probe's sake.
		defer time.AfterFunc(looks*lookInterval, l.onSilence).Stop()
		conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		conn = patientConn{conn, l.onSilence}
		if config == nil {
			return conn, nil
		}
		named := config.Clone()
		if named.ServerName == "" {
			named.ServerName, _, _ = net.SplitHostPort(address) // It was just dialled.
		}
		return tls.Client(conn, named), nil
	}
}
