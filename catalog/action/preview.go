package action

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
)

// Preview returns the request that Run would send, as text, with its secrets
// masked. For a flow it shows each request that reads no other node's result.
func (a *Action) Preview(call Call) (string, error) {
	switch {
	case len(a.requests) == 0:
		return "", errors.New("this tool has no request to make")
	case a.flow == nil:
		return a.requests[0].preview(call)
	}
	var sections []string
	for _, n := range a.flow.nodes {
		if n.kind != requestNode {
			continue
		}
		text := fmt.Sprintf("%s request that needs the result of an earlier node\n", n.request.method)
		if !n.readsResults {
			var err error
			if text, err = n.request.preview(call); err != nil {
				return "", fmt.Errorf("node %q: %w", n.id, err)
			}
		}
		sections = append(sections, "# "+n.id+"\n"+text)
	}
	return strings.Join(sections, "\n"), nil
}

func (r *request) preview(call Call) (string, error) {
	m, err := r.render(call.scope(call.Credentials, nil))
	if err != nil {
		return "", err
	}
	// Masking the values themselves also hides those that are too short to redact.
	if hidden, err := r.render(call.scope(call.Credentials.masked(), nil)); err == nil {
		m = hidden
	}
	if m.basicToken != "" {
		m.header.Set("Authorization", "Basic "+masked)
	}
	var out strings.Builder
	fmt.Fprintf(&out, "%s %s\n", m.method, m.url)
	for _, name := range slices.Sorted(maps.Keys(m.header)) {
		fmt.Fprintf(&out, "%s: %s\n", name, strings.Join(m.header[name], ", "))
	}
	if m.body != "" {
		fmt.Fprintf(&out, "\n%s\n", m.body)
	}
	return call.Credentials.Redact(out.String()), nil
}

func (c *Credentials) masked() *Credentials {
	if c == nil {
		return nil
	}
	hidden := &Credentials{values: maps.Clone(c.values), headers: http.Header{}}
	for _, name := range c.secretFields {
		hidden.values[name] = quote(masked)
	}
	for name, values := range c.headers {
		if !slices.Contains(descriptiveHeaders, name) {
			values = []string{masked}
		}
		hidden.headers[name] = values
	}
	return hidden
}
