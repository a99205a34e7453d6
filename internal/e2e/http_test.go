package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tidwall/gjson"
)

// httpClient follows no redirects, so that tests see them.
var httpClient = &http.Client{
	Transport:     &http.Transport{MaxIdleConnsPerHost: 256},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// user makes requests with one key.
type user struct {
	t        *testing.T
	url, key string
}

// reply is a whole response. Status 0 means that none came.
type reply struct {
	t       *testing.T
	request string
	Status  int
	Header  http.Header
	Body    string
}

// do sends a request, with headers as name and value in turn. It may be called
// from any goroutine, and fails the test if the reply holds a secret.
func (u user) do(method, path, body string, headers ...string) reply {
	u.t.Helper()
	r := reply{t: u.t, request: method + " " + path}
	request, err := http.NewRequestWithContext(u.t.Context(), method, u.url+path, strings.NewReader(body))
	if err != nil {
		panic(err)
	}
	request.Header.Set("Content-Type", "application/json")
	if u.key != "" {
		request.Header.Set("X-API-Key", u.key)
	}
	for header := range slices.Chunk(headers, 2) {
		request.Header.Set(header[0], header[1])
	}
	response, err := httpClient.Do(request)
	if err != nil {
		r.Body = err.Error()
		return r
	}
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body) // A cut body fails the checks on it.
	r.Status, r.Header, r.Body = response.StatusCode, response.Header, string(text)
	if strings.Contains(r.Body, secretMarker) {
		u.t.Errorf("the reply to %s holds a secret: %s", r.request, r.Body)
	}
	return r
}

func (u user) get(path string, headers ...string) reply {
	u.t.Helper()
	return u.do(http.MethodGet, path, "", headers...)
}

func (u user) post(path, body string, headers ...string) reply {
	u.t.Helper()
	return u.do(http.MethodPost, path, body, headers...)
}

func (u user) put(path, body string) reply {
	u.t.Helper()
	return u.do(http.MethodPut, path, body)
}

func (u user) patch(path, body string) reply {
	u.t.Helper()
	return u.do(http.MethodPatch, path, body)
}

func (u user) delete(path string) reply {
	u.t.Helper()
	return u.do(http.MethodDelete, path, "")
}

// is ends the test unless the reply has the status.
func (r reply) is(status int) reply {
	r.t.Helper()
	if r.Status != status {
		r.t.Fatalf("%s: status %d, want %d: %.2000s", r.request, r.Status, status, r.Body)
	}
	return r
}

// has checks that the JSON at a gjson path is want, white space aside.
func (r reply) has(path, want string) reply {
	r.t.Helper()
	if got := r.get(path).Get("@ugly").Raw; got != gjson.Get(want, "@ugly").Raw {
		r.t.Errorf("%s: %s is %s, want %s\nin %.2000s", r.request, path, got, want, r.Body)
	}
	return r
}

// says checks that the body holds each text.
func (r reply) says(texts ...string) reply {
	r.t.Helper()
	for _, text := range texts {
		if !strings.Contains(r.Body, text) {
			r.t.Errorf("%s: the reply lacks %q: %.2000s", r.request, text, r.Body)
		}
	}
	return r
}

// faults checks for a 400 whose details name exactly these paths.
func (r reply) faults(paths ...string) reply {
	r.t.Helper()
	r.is(400).has("error.code", `"BAD_REQUEST"`)
	if got := r.texts("error.details.#.path"); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(paths))) {
		r.t.Errorf("%s: faults at %q, want %q: %.2000s", r.request, got, paths, r.Body)
	}
	return r
}

func (r reply) get(path string) gjson.Result { return gjson.Get(r.Body, path) }

// text ends the test unless the path holds text.
func (r reply) text(path string) string {
	r.t.Helper()
	value := r.get(path)
	if value.Type != gjson.String {
		r.t.Fatalf("%s: no text at %s: %.2000s", r.request, path, r.Body)
	}
	return value.Str
}

func (r reply) texts(path string) (texts []string) {
	for _, value := range r.get(path).Array() {
		texts = append(texts, value.String())
	}
	return texts
}

func toJSON[T any](value T) string {
	encoded, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(encoded)
}

// upstream is a server on loopback that remembers what it was sent.
type upstream struct {
	URL      string
	mu       sync.Mutex
	received []received
}

type received struct {
	*http.Request
	Body string
}

// listen serves answer, which returns a status and a JSON body, until the test ends.
func listen(t *testing.T, answer func(received) (int, string)) *upstream {
	t.Helper()
	u := &upstream{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // A cut body fails the checks on it.
		request := received{Request: r, Body: string(body)}
		u.mu.Lock()
		u.received = append(u.received, request)
		u.mu.Unlock()
		status, text := answer(request)
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, text)
	}))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	u.URL = server.URL
	return u
}

// always answers every request with 200 and the body.
func always(body string) func(received) (int, string) {
	return func(received) (int, string) { return http.StatusOK, body }
}

func (u *upstream) requests() []received {
	u.mu.Lock()
	defer u.mu.Unlock()
	return slices.Clone(u.received)
}

func (u *upstream) count() int { return len(u.requests()) }

func (u *upstream) last() received { return u.requests()[u.count()-1] }

// concurrently makes count requests at once, and counts their statuses.
func concurrently(count int, request func(index int) reply) map[int]int {
	var mu sync.Mutex
	var running sync.WaitGroup
	statuses := map[int]int{}
	for index := range count {
		running.Go(func() {
			status := request(index).Status
			mu.Lock()
			defer mu.Unlock()
			statuses[status]++
		})
	}
	running.Wait()
	return statuses
}
