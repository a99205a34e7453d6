package connection

import (
	"context"
	"maps"
	"time"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

// standInToken is for a request that is shown and not sent.
const standInToken = "not-signed-in"

// Unstored checks values that serve one run and are not kept. They may hold the
// token and what is captured with it, and must if only a consent could give those.
// It makes no request: any other token that is left out gets a stand-in.
func Unstored(signIn *SignIn, values map[string]string) (*action.Credentials, error) {
	held, err := unstoredVault(signIn, values)
	if held.Grant != nil && held.Grant.AccessToken == "" {
		held.Grant.AccessToken = standInToken
	}
	return held.credentials(signIn), err
}

// SignInOnce is Unstored, but trades the values for a token if they hold none.
func SignInOnce(ctx context.Context, outbound *egress.Client, signIn *SignIn, values map[string]string) (*action.Credentials, error) {
	held, err := unstoredVault(signIn, values)
	if err != nil || !signIn.tradesCredentials() || held.Grant.AccessToken != "" || held.readyToken(signIn) != "" {
		return held.credentials(signIn), err
	}
	var refused *oauthwire.Refusal
	if held.Grant, refused = (attempt{outbound: outbound, now: time.Now, signIn: signIn, vault: held}).next(ctx); refused != nil {
		return nil, fault.New(fault.BadRequest, "%s", refused.Describe(signIn.Name))
	}
	return held.credentials(signIn), nil
}

func unstoredVault(signIn *SignIn, values map[string]string) (Vault, error) {
	var given *grant
	if signIn.UsesToken() {
		given, values = &grant{AccessToken: values[AccessTokenField], Captured: map[string]capturedValue{}}, maps.Clone(values)
		delete(values, AccessTokenField)
		for _, wanted := range signIn.captures() {
			given.Captured[wanted.name] = capturedValue{From: wanted.from, Value: values[wanted.name]}
			delete(values, wanted.name)
		}
	}
	held, faults := Vault{}.merge(signIn, values)
	held.Grant = given
	// With a token, what would have been traded for one is not needed.
	hasToken := given != nil && given.AccessToken != ""
	for _, key := range held.Missing(signIn) {
		if !hasToken || signIn.needsConsent() && key != authconfig.ClientIDField && key != authconfig.ClientSecretField {
			faults.Add(key, "is required")
		}
	}
	if signIn.needsConsent() || hasToken {
		faults.Require(AccessTokenField, given.AccessToken, MaxValueLength)
	}
	return held, faults.Err()
}
