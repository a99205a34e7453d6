package onboard

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

const (
	requestTimeout = 2 * time.Minute
	healthTimeout  = 5 * time.Second
	maxReply       = 512 << 20
)

// gatewayClient follows no redirect, which would take the key along.
var gatewayClient = &http.Client{
	Timeout: requestTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// caller speaks to a gateway's routes below a base URL, with one key.
type caller struct{ base, key string }

// none is the body of a request that has none, and of a reply that is not read.
type none struct{}

// refusal is a gateway's error reply.
type refusal struct {
	status  int
	Message string        `json:"message"`
	Details fault.Details `json:"details"`
}

func (r *refusal) Error() string {
	if len(r.Details) < 2 {
		return r.Message
	}
	lines := []string{"the gateway refused:"}
	for _, detail := range r.Details {
		lines = append(lines, detail.String())
	}
	return strings.Join(lines, "\n  ")
}

func hasStatus(err error, statuses ...int) bool {
	refused, ok := errors.AsType[*refusal](err)
	return ok && slices.Contains(statuses, refused.status)
}

// detailsOf returns the faulty fields, if err is a gateway's refusal.
func detailsOf(err error) fault.Details {
	if refused, ok := errors.AsType[*refusal](err); ok {
		return refused.Details
	}
	return nil
}

// data is send for a route that wraps its reply.
func data[Reply, Body any](ctx context.Context, c caller, method, path string, body Body) (Reply, error) {
	reply, err := send[struct{ Data Reply }](ctx, c, method, path, body)
	return reply.Data, err
}

func send[Reply, Body any](ctx context.Context, c caller, method, path string, body Body) (reply Reply, err error) {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	if encoder.SetEscapeHTML(false); method != http.MethodGet {
		if err := encoder.Encode(body); err != nil {
			return reply, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, &encoded)
	if err != nil {
		return reply, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("X-API-Key", c.key)
	response, err := gatewayClient.Do(request)
	if err != nil {
		return reply, fmt.Errorf("the gateway did not answer: %w; check that it runs, and run this again", errors.Unwrap(err))
	}
	defer func() { _ = response.Body.Close() }()
	decoder := json.NewDecoder(io.LimitReader(response.Body, maxReply))
	if response.StatusCode < http.StatusMultipleChoices && decoder.Decode(&reply) == nil {
		return reply, nil
	}
	var failure struct{ Error refusal }
	_ = decoder.Decode(&failure) // What is not a gateway says it otherwise.
	failure.Error.status = response.StatusCode
	failure.Error.Message = cmp.Or(failure.Error.Message, fmt.Sprintf("the answer was %s, and not a gateway's; check --url", response.Status))
	return reply, &failure.Error
}

// first returns the first item of a list that matches, or nil. items takes them out of a page.
func first[Page, Item any](ctx context.Context, c caller, path string, items func(Page) []Item, matches func(Item) bool) (*Item, error) {
	separator := "?"
	if strings.Contains(path, "?") {
		separator = "&"
	}
	for offset := 0; ; offset += store.MaxPageSize {
		page, err := send[Page](ctx, c, http.MethodGet, fmt.Sprintf("%slimit=%d&offset=%d", path+separator, store.MaxPageSize, offset), none{})
		listed := items(page)
		if at := slices.IndexFunc(listed, matches); at >= 0 {
			return &listed[at], nil
		}
		if err != nil || len(listed) < store.MaxPageSize {
			return nil, err
		}
	}
}

// Check fails unless a gateway answers at the address. It sends no key.
func (a Address) Check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	health, err := data[struct{ Status string }](ctx, caller{base: a.URL}, http.MethodGet, "/healthz", none{})
	if err == nil && health.Status != "ok" {
		return errors.New("what answers there is not a gateway; check --url")
	}
	return err
}
