package limits

import (
	"errors"
	"net"
	"os"
	"strings"
	"testing"
	"time"
)

func TestABadRedisURLIsNotQuoted(t *testing.T) {
	t.Parallel()
	for _, address := range []string{
		"redis://:hunter2@", "redis://:hunter2@127.0.0.1:port", "redis://:hunter2%@127.0.0.1", "redis://:hunter2@127.0.0.1/db",
		"redis://user:12/hunter2@127.0.0.1", "redis://user:12?hunter2@127.0.0.1", "redis://user:12#hunter2@127.0.0.1",
		"http://:hunter2@127.0.0.1", "hunter2@127.0.0.1:6379", "redis+cluster://:hunter2@127.0.0.1?addr=x",
		"redis+cluster://user:12/hunter2@127.0.0.1", "rediss://:hunter2@127.0.0.1?ca_file=missing.pem", "redis://:hunter2@127.0.0.1?ca_file=x",
	} {
		if _, err := newLink(address); err == nil || strings.Contains(err.Error(), "hunter2") || !strings.Contains(err.Error(), "Redis URL") {
			t.Errorf("%s: got %v", address, err)
		}
	}
}

// stalledConn plays a process that gets no CPU between setting a deadline and reading.
type stalledConn struct {
	net.Conn
	stalls int
}

func (c *stalledConn) SetReadDeadline(deadline time.Time) error {
	if c.stalls--; c.stalls >= 0 {
		return c.Conn.SetReadDeadline(time.Now().Add(-time.Hour))
	}
	return c.Conn.SetReadDeadline(deadline.Add(time.Minute))
}

func TestOnlyRepeatedSilenceIsAnOutage(t *testing.T) {
	t.Parallel()
	client, server := net.Pipe()
	defer func() { _ = server.Close() }()
	go func() { _, _ = server.Write([]byte("+")) }()
	silences := 0
	if _, err := (patientConn{&stalledConn{client, looks - 1}, func() { silences++ }}).Read(make([]byte, 1)); err != nil || silences != 0 {
		t.Errorf("a waiting answer gave %v, and %d silences", err, silences)
	}
	silent := patientConn{client, func() { silences++ }}
	_, readErr := silent.Read(make([]byte, 1))
	_, writeErr := silent.Write([]byte("PING"))
	if !errors.Is(readErr, os.ErrDeadlineExceeded) || !errors.Is(writeErr, os.ErrDeadlineExceeded) || silences != 2 {
		t.Errorf("a silent server gave %v and %v, and %d silences", readErr, writeErr, silences)
	}
}
