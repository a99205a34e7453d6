package discovery

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
)

const (
	maxDocumentBytes = 256 << 10
	maxRedirects     = 3
)

// guarded sends requests through the guard, and notes what became of the last
// one. oauthex's errors lose their types, and may quote a reply.
type guarded struct {
	outbound *egress.Client
	// failure says in safe words why no reply came.
	failure string
	status  int
}

func (g *guarded) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Header.Set("Accept", "application/json")
	request.Header.Set("User-Agent", "Tollgate")
	response, err := g.outbound.RoundTrip(request)
	if err != nil {
		g.failure = oauthwire.DescribeSilence(err)
		return nil, err
	}
	if g.status = response.StatusCode; isOutage(g.status) {
		g.failure = fmt.Sprintf("it answered %d", g.status)
	}
	response.Body = http.MaxBytesReader(nil, response.Body, maxDocumentBytes)
	return response, nil
}

// isOutage tells a server that is away from one that has no such document.
func isOutage(status int) bool {
	return status == http.StatusTooManyRequests || status >= http.StatusInternalServerError
}

// client follows only the redirects of a GET.
func (g *guarded) client() *http.Client {
	return &http.Client{Transport: g, CheckRedirect: func(_ *http.Request, earlier []*http.Request) error {
		if len(earlier) > maxRedirects || earlier[0].Method != http.MethodGet {
			return http.ErrUseLastResponse
		}
		return nil
	}}
}

// getDocument returns the zero T if the address has no such document. The error reads on from the document's name.
func getDocument[T any](ctx context.Context, outbound *egress.Client, address string) (none T, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return none, errors.New("has a malformed address")
	}
	through := &guarded{outbound: outbound}
	var body []byte
	response, err := through.client().Do(request)
	if err == nil {
		if response.StatusCode == http.StatusOK {
			body, err = io.ReadAll(response.Body)
		}
		_ = response.Body.Close() // Whatever matters was read.
	}
	switch {
	case errors.Is(err, egress.ErrBlocked):
		// The outer error quotes the address.
		return none, fmt.Errorf("could not be read: the request was blocked: %w", errors.Unwrap(err))
	case through.failure != "":
		return none, fmt.Errorf("could not be read: %s", through.failure)
	case err != nil:
		return none, fmt.Errorf("could not be read: it broke off, or is larger than %d KiB", maxDocumentBytes>>10)
	}
	var described T
	err = json.Unmarshal(bytes.TrimPrefix(body, []byte("\uFEFF")), &described)
	if mistyped, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && mistyped.Field != "" {
		return none, fmt.Errorf("has the wrong type of value in %s", mistyped.Field)
	}
	// After any other error it is still zero. Many sites answer any path with a page.
	return described, nil
}
