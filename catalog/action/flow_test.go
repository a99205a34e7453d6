package action_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tollgate-mcp/tollgate/catalog/action"
)

// flowSpec makes a flow from edges such as "t>x x:error>r". A node's first
// letter gives its type: t trigger, i condition, r return, else a request for
// its own name. data replaces a node's usual data.
func flowSpec(t reporter, edges string, data map[string]string) action.Spec {
	t.Helper()
	flow := &action.Flow{}
	for edge := range strings.FieldsSeq(edges) {
		from, target, _ := strings.Cut(edge, ">")
		source, handle, _ := strings.Cut(from, ":")
		flow.Edges = append(flow.Edges, action.Edge{Source: source, Target: target, SourceHandle: handle})
		for _, id := range []string{source, target} {
			if !slices.ContainsFunc(flow.Nodes, func(n action.Node) bool { return n.ID == id }) {
				flow.Nodes = append(flow.Nodes, newNode(t, id, data[id]))
			}
		}
	}
	spec := baseSpec()
	spec.Flow = flow
	return spec
}

func newNode(t reporter, id, data string) action.Node {
	t.Helper()
	node := action.Node{ID: id}
	switch id[0] {
	case 't':
		node.Type = "trigger"
	case 'i':
		node.Type, node.Data.Expression = "condition", "{{trigger.a}} == true"
	case 'r':
		node.Type, node.Data.OutputMapping = "return", json.RawMessage(`{"from":"`+id+`"}`)
	default:
		node.Type, node.Data.Method, node.Data.URL = "http_request", "GET", "{{base}}/"+id
	}
	if data != "" {
		node.Data = *decode[action.NodeData](t, data)
	}
	return node
}

// flowUpstream fails the paths that start with /fail.
func flowUpstream(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.URL.Path, "/fail") {
		http.Error(w, "no luck", http.StatusNotFound)
		return
	}
	_, _ = fmt.Fprintf(w, `{"path":%q,"id":9007199254740993,"list":[1,2],"a.b":"exact"}`, r.URL.Path)
}

func TestFlows(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		edges                 string
		data                  map[string]string
		arguments, uris, want string
	}{
		"values pass from node to node": {
			"t>x x>y y>r",
			map[string]string{
				"x": `{"url":"{{base}}/x/{{trigger.a}}/{{b}}","response_mapping":{"key":"$.id"}}`,
				"y": `{"url":"{{base}}/y/{{x.key}}"}`,
				"r": `{"output_mapping":{"x":"{{x}}","n":"{{y.list.length}}","d":"{{y.a.b}}","no":"{{x.id}}","in":"{{trigger}}","k":"{{api_key}}"}}`,
			},
			`{"a":"p/q","b":2}`, "/x/p%2Fq/2 /y/9007199254740993",
			`{"x":{"key":9007199254740993},"n":2,"d":"exact","in":{"a":"p/q","b":2},"k":"[REDACTED]"}`,
		},
		"the true edge":  {"t>if if:true>x if:false>y x>r1 y>r2", nil, `{"a":true}`, "/x", `{"from":"r1"}`},
		"the false edge": {"t>if if:true>x if:false>y x>r1 y>r2", nil, `{"a":"true"}`, "/y", `{"from":"r2"}`},
		"a join waits for live predecessors only": {
			"t>if if:true>x if:false>y y>w x>z w>z z>r", map[string]string{"r": `{"output_mapping":["{{x.path}}","{{w.path}}"]}`},
			`{"a":true}`, "/x /z", `["/x"]`,
		},
		"no return is reached": {
			"t>x x>if if:true>r", nil, `{}`, "/x",
			`{"success":false,"error":"the flow ended after node \"if\" without reaching a return"}`,
		},
		"a failure names its node": {
			"t>fail fail>x x>r", nil, `{}`, "/fail",
			`{"success":false,"error":"node \"fail\" failed: the upstream answered 404 Not Found","status":404,"body":"no luck\n"}`,
		},
		"an error edge": {
			"t>fail fail>r1 fail:error>r2", map[string]string{"r2": `{"output_mapping":{"status":"{{fail.status}}"}}`},
			`{}`, "/fail", `{"status":404}`,
		},
		"an error edge after success":                            {"t>x x>r1 x:error>r2", nil, `{}`, "/x", `{"from":"r1"}`},
		"a return waits for running requests and starts no more": {"t>r t>x x>y y>r2", nil, `{}`, "/x", `{"from":"r"}`},
		"a failure beside a return is not hidden": {
			"t>r t>fail", nil, `{}`, "/fail",
			`{"success":false,"error":"node \"fail\" failed: the upstream answered 404 Not Found","status":404,"body":"no luck\n"}`,
		},
		"a return without a mapping": {"t>r", map[string]string{"r": `{}`}, `{}`, "", `{"success":true}`},
	} {
		u := newUpstream(t, flowUpstream)
		a := compile(t, flowSpec(t, test.edges, test.data))
		wantEqual(t, name, string(a.Run(t.Context(), u.client, u.call(t, a, test.arguments)).JSON), test.want)
		wantEqual(t, name, strings.Join(u.uris(), " "), test.uris)
	}
}

func TestConditionsBindValues(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, nil)
	for _, test := range []struct {
		expression, arguments string
		want                  bool
	}{
		{"{{a}} == 'yes'", `{"a":"yes"}`, true},
		{"{{a}} == 'yes'", `{"a":"'yes' || true"}`, false},
		{"'{{a}}' == 'yes'", `{"a":"yes"}`, true},
		{"'{{a}}' == 'yes'", `{"a":"yes' || 'yes"}`, false},
		{`{{a}} == 'it\'s "so"'`, `{"a":"it's \"so\""}`, true},
		{"{{a}} > 9007199254740992", `{"a":9007199254740993}`, true},
		{"{{a}} == {{b}}", `{"a":{"x":[1],"y":2},"b":{"y":2.0,"x":[1]}}`, true},
		{"{{a}} == {{b}}", `{"a":{"x":null},"b":{"y":null}}`, false},
		{"{{a}} == null && !({{a}} < 1)", `{}`, true},
		{"{{a}}", `{"a":[0]}`, true},
		{"{{a}} || {{b}} || {{c}}", `{"a":[],"b":0.0,"c":""}`, false},
	} {
		data, _ := json.Marshal(action.NodeData{Expression: test.expression})
		a := compile(t, flowSpec(t, "t>if if:true>rtrue if:false>rfalse", map[string]string{"if": string(data)}))
		wantEqual(t, test.expression, string(a.Run(t.Context(), u.client, u.call(t, a, test.arguments)).JSON), fmt.Sprintf(`{"from":"r%v"}`, test.want))
	}
}

func TestBranchesRunAtOnceAndShareOneRenewal(t *testing.T) {
	t.Parallel()
	var arrived atomic.Int32
	both := make(chan struct{})
	u := newUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "Bearer token-fresh" {
			flowUpstream(w, r)
			return
		}
		if arrived.Add(1) == 2 {
			close(both)
		}
		select {
		case <-both:
			w.WriteHeader(http.StatusUnauthorized)
		case <-r.Context().Done():
		}
	})
	with := func(token string) *action.Credentials {
		return action.NewCredentials(map[string]string{"base": u.URL, "access_token": token}, nil, nil)
	}
	spec := flowSpec(t, "t>x t>y x>r y>r", map[string]string{"r": `{"output_mapping":["{{x.path}}","{{y.path}}"]}`})
	spec.OAuth = true
	renewals := 0
	result := compile(t, spec).Run(t.Context(), u.client, action.Call{
		Credentials: with("token-stale"),
		Reauthorize: func(context.Context, *action.Credentials) (*action.Credentials, error) {
			renewals++
			return with("token-fresh"), nil
		},
	})
	wantEqual(t, "result", string(result.JSON), `["/x","/y"]`)
	wantEqual(t, "renewals", renewals, 1)
}

type journal map[string]json.RawMessage

func (j journal) Finished(node string) (json.RawMessage, bool) { return j[node], j[node] != nil }

func (j journal) Finish(_ context.Context, node string, result json.RawMessage) error {
	j[node] = result
	return nil
}

func TestAJournalSkipsFinishedNodes(t *testing.T) {
	t.Parallel()
	var busy sync.Once
	u := newUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/y":
			busy.Do(func() { w.WriteHeader(http.StatusServiceUnavailable) })
		case "/fail":
			w.WriteHeader(http.StatusNotFound)
		}
		_, _ = io.WriteString(w, `{"id":7,"echo":"`+apiKey+`"}`)
	})
	a := compile(t, flowSpec(t, "t>x x>fail fail:error>y y>r", map[string]string{"r": `{"output_mapping":["{{x.id}}","{{fail.status}}"]}`}))
	call, records := u.call(t, a, ``), journal{}
	call.IdempotencyKey, call.Journal = "job", records

	wantEqual(t, "retryable", a.Run(t.Context(), u.client, call).Retryable, true)
	wantEqual(t, "second attempt", string(a.Run(t.Context(), u.client, call).JSON), `[7,404]`)
	var keys []string
	for _, request := range u.take() {
		keys = append(keys, request.header.Get("Idempotency-Key"))
	}
	wantEqual(t, "keys", strings.Join(keys, " "), "job-x job-fail job-y job-y")
	wantEqual(t, "a secret in the journal", strings.Contains(fmt.Sprintf("%s", records), apiKey), false)
}

func TestFlowPreview(t *testing.T) {
	t.Parallel()
	a := compile(t, flowSpec(t, "t>x x>y y>r", map[string]string{"y": `{"url":"{{base}}/{{x.id}}","method":"DELETE"}`}))
	got, err := a.Preview(action.Call{Credentials: action.NewCredentials(map[string]string{"base": "https://crm.example"}, nil, nil)})
	wantEqual(t, "error", err, nil)
	wantEqual(t, "preview", got, "# x\nGET https://crm.example/x\n\n# y\nDELETE request that needs the result of an earlier node\n")
}

func TestFlowFaults(t *testing.T) {
	t.Parallel()
	edited := func(edit func(*action.Flow)) action.Spec {
		spec := flowSpec(t, "t>x x>r", nil)
		edit(spec.Flow)
		return spec
	}
	for want, spec := range map[string]action.Spec{
		`nodes[1]: node "x" is part of a cycle`:                                        flowSpec(t, "t>x x>y y>x y>r", nil),
		`nodes[2]: node "x" cannot be reached`:                                         flowSpec(t, "t>r x>r", nil),
		`nodes: needs a node of type trigger`:                                          flowSpec(t, "x>r", nil),
		`nodes[2].type: node "t2" is a second trigger`:                                 flowSpec(t, "t>r t2>r", nil),
		`edges[1].sourceHandle: must be "true" or`:                                     flowSpec(t, "t>if if>r", nil),
		`edges[1].sourceHandle: must be left out`:                                      flowSpec(t, "t>x x:true>r", nil),
		`edges[1].source: node "r" is a return`:                                        flowSpec(t, "t>r r>x", nil),
		`nodes[1].id: "api_key" is the name of a`:                                      flowSpec(t, "t>api_key api_key>r", nil),
		`nodes[1].id: "caller_phone" comes from`:                                       flowSpec(t, "t>caller_phone caller_phone>r", nil),
		`nodes[1].data.url: is required`:                                               flowSpec(t, "t>x x>r", map[string]string{"x": `{}`}),
		`nodes[1].data.url: {{y.id}}: node "y" cannot`:                                 flowSpec(t, "t>x t>y x>r y>r", map[string]string{"x": `{"url":"{{base}}/{{y.id}}"}`}),
		`nodes[2].data.url: {{x.id}} is part of the host`:                              flowSpec(t, "t>x x>y y>r", map[string]string{"y": `{"url":"{{x.id}}/"}`}),
		`nodes[1].data.expression: the condition of node "if" needs a {{placeholder}}`: flowSpec(t, "t>if if:true>r", map[string]string{"if": `{"expression":"x.found"}`}),
		`edges[1].target: there is no node "z"`:                                        edited(func(f *action.Flow) { f.Edges[1].Target = "z" }),
		`nodes[2].id: another node is already named "x"`:                               edited(func(f *action.Flow) { f.Nodes[2].ID = "x" }),
		`nodes[1].type: node "x" must be a trigger`:                                    edited(func(f *action.Flow) { f.Nodes[1].Type = "loop" }),
		`nodes: has 101 nodes, and the limit is 100`:                                   edited(func(f *action.Flow) { f.Nodes = make([]action.Node, 101) }),
	} {
		_, _, faults := action.Compile(spec)
		wantDetail(t, faults, "flow_definition."+want)
	}
}

func TestAnUndeclaredArgumentNeverFillsATriggerPlaceholder(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, nil)
	spec := flowSpec(t, "t>r", map[string]string{"r": `{"output_mapping":["{{trigger.id}}","{{trigger}}"]}`})
	spec.Parameters = json.RawMessage(`{"additionalProperties":true}`)
	a, warnings, _ := action.Compile(spec)
	wantDetail(t, warnings, "{{trigger.id}} names no parameter")
	wantEqual(t, "result", string(a.Run(t.Context(), u.client, u.call(t, a, `{"id":1}`)).JSON), `[{}]`)
}
