package connection

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authtemplate"
	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
)

// login is a compiled LoginConfig.
type login struct {
	// request is an action whose result is {token, expires_in, reply}.
	request *action.Action
	timeout time.Duration
}

// UseLogin makes config the way to sign in; Fields must be set. The paths are relative to config.
func (s *SignIn) UseLogin(config authconfig.LoginConfig, rules action.ReplyRules) (warnings, faults fault.Details) {
	compilePath("token", config.Token, &faults)
	lifetime, _ := jsonvalue.Parse(config.ExpiresIn) // It is part of a document that was read.
	if !lifetime.IsNil() && oauthwire.LifetimeOf(lifetime, time.Now()) == 0 {
		if _, err := action.CompilePath(lifetime.Text()); err != nil || !lifetime.IsString() {
			faults.Add("expires_in", "must be a path such as $.expires_in, or a positive number of seconds")
		}
	}
	request := config.Request
	if len(request.ResponseMapping) > 0 {
		warnings.Add("request.response_mapping", "is not used; token and expires_in read the reply itself")
	}
	if request.ResponseMapping = nil; len(faults) == 0 {
		request.ResponseMapping = json.RawMessage(jsonvalue.Object{}.
			With("token", jsonvalue.Quote(config.Token)).With("expires_in", lifetime.OrNull()).With("reply", jsonvalue.Quote("$")).Value())
	}
	if request.TimeoutMS == 0 {
		request.TimeoutMS = int(tokenTimeout.Milliseconds())
	}
	compiled, requestFaults := authtemplate.CompileRequest(action.Spec{HTTP: &request, CredentialFields: s.keys(), ReplyRules: rules})
	faults.Nest("request", requestFaults)
	s.login = &login{request: compiled, timeout: time.Duration(request.TimeoutMS) * time.Millisecond}
	return warnings, faults
}

// byLogin trades the credentials in the service's own way.
func (a attempt) byLogin(ctx context.Context) (*grant, *oauthwire.Refusal) {
	// No value counts as a secret here, since redacting would spoil a token that holds one.
	result := a.signIn.login.request.Run(ctx, a.outbound, action.Call{Credentials: action.NewCredentials(a.vault.Values, nil, nil)})
	given := jsonvalue.Value(result.JSON)
	reply := oauthwire.Reply{Status: result.UpstreamStatus, Content: given.Member("reply")}
	switch token := given.Member("token"); {
	case result.Failed && reply.Status == 0:
		reply.Problem = a.credentials().Redact(result.Error)
	case result.Failed:
		// With an error_message, the result has that in place of the body.
		reply.Content = oauthwire.ReadContent([]byte(cmp.Or(given.Member("body"), given.Member("error")).Text()))
		if reply.RetryAfter = result.RetryAfter; reply.Content.Member("error").Text() == result.Error {
			reply.Content = jsonvalue.Absent
		}
	case oauthwire.IsToken(token):
		var granted grant
		granted.issue(strings.TrimSpace(token.Text()), a.now(), oauthwire.LifetimeOf(given.Member("expires_in"), a.now()))
		return &granted, nil
	}
	return nil, reply.Refusal(a.secrets())
}
