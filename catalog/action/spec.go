package action

import "encoding/json"

// Spec is everything that defines an action's behaviour. With neither HTTP nor
// Flow it is a first-party tool, which only uses the schema and instructions.
type Spec struct {
	// Parameters is a JSON Schema. Empty means that there are no parameters.
	Parameters   json.RawMessage
	HTTP         *HTTPConfig
	Flow         *Flow
	Mock         json.RawMessage
	Instructions string
	// CredentialFields are the placeholder names that read credentials.
	CredentialFields []string
	// OAuth makes access_token a credential. An action that names it nowhere
	// sends it as a bearer token.
	OAuth bool
	// ArgumentsInQuery makes GET and DELETE send, in the query, the arguments
	// that the URL did not use.
	ArgumentsInQuery bool
}

// HTTPConfig describes one request and the result made from its reply.
type HTTPConfig struct {
	URL             string              `json:"url,omitempty"`
	Method          string              `json:"method,omitempty" enum:"GET,POST,PUT,PATCH,DELETE,HEAD,OPTIONS"`
	Headers         map[string]string   `json:"headers,omitempty"`
	Cookies         map[string]string   `json:"cookies,omitempty"`
	BasicAuth       *BasicAuth          `json:"basic_auth,omitempty"`
	BodyTemplate    json.RawMessage     `json:"body_template,omitempty"`
	NoBody          bool                `json:"no_body,omitempty" doc:"Makes POST, PUT or PATCH send no body"`
	Encoding        map[string]Encoding `json:"encoding,omitempty" doc:"By the name of an argument or placeholder"`
	ResponseMapping json.RawMessage     `json:"response_mapping,omitempty"`
	TimeoutMS       int                 `json:"timeout_ms,omitempty"`
}

// Encoding says how one value is written in a URL, a header, a cookie or a form.
type Encoding struct {
	Style       Style  `json:"style" enum:"join,explode,deep,json,file,path"`
	Separator   string `json:"separator,omitempty" doc:"Between items; a comma by default"`
	ContentType string `json:"content_type,omitempty" doc:"Of a file, or of a part of a multipart body"`
}

// Style is a way to write a value, above all an array or an object, as text.
type Style string

// The styles, each with what it makes of a value in a query.
const (
	Join    Style = "join"    // ids=1,2 and size=w,3,h,4
	Explode Style = "explode" // ids=1&ids=2 and w=3&h=4
	Deep    Style = "deep"    // ids[]=1&ids[]=2 and size[w]=3&size[h]=4
	JSON    Style = "json"    // ids=[1,2]
	File    Style = "file"    // For a whole body, or a part of a multipart one.
	Path    Style = "path"    // For a value that spans segments of the URL's path: a/b.
)

// BasicAuth holds the two templates of HTTP basic authentication.
type BasicAuth struct {
	Username string `json:"username,omitempty"`
	Password string `json:"password,omitempty"`
}

// Flow is a graph of requests and conditions without cycles.
type Flow struct {
	Nodes []Node `json:"nodes"`
	Edges []Edge `json:"edges"`
}

// Node is one step of a Flow.
type Node struct {
	ID   string   `json:"id"`
	Type string   `json:"type" enum:"trigger,http_request,condition,return"`
	Data NodeData `json:"data,omitzero"`
}

// NodeData holds a request, a condition's Expression or a return's
// OutputMapping, according to the node's type.
type NodeData struct {
	HTTPConfig
	Expression    string          `json:"expression,omitempty"`
	OutputMapping json.RawMessage `json:"output_mapping,omitempty"`
}

// Edge leads from one node to another. SourceHandle is "true" or "false" after
// a condition, and empty or "error" after a request.
type Edge struct {
	Source       string `json:"source"`
	Target       string `json:"target"`
	SourceHandle string `json:"sourceHandle,omitempty"`
}
