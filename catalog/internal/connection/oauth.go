package connection

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"

	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authtemplate"
	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
)

// OAuthClient is the gateway's registration at a provider's authorization server.
type OAuthClient struct {
	ClientID     string `json:"client_id"`
	ClientSecret string `json:"client_secret" doc:"Empty for a public client"`
}

// SharedClient is a provider's client. With discover, it has an Issuer once it was used.
type SharedClient struct {
	OAuthClient
	Issuer string
}

// byCode trades the code of a person's consent.
func (a attempt) byCode(ctx context.Context, callback url.Values, state ticket, redirectURI string) (*grant, *oauthwire.Refusal) {
	earlier := a.vault.held()
	granted := &grant{ClientInForm: earlier.ClientInForm, ClientRaw: earlier.ClientRaw, Terms: state.Terms}
	if refused := a.capture(granted, authconfig.FromCallback, oauthwire.ObjectOf(callback)); refused != nil {
		return nil, refused
	}
	fields := map[string]string{"grant_type": "authorization_code", "code": callback.Get("code"), "redirect_uri": redirectURI}
	if state.Verifier != "" {
		fields["code_verifier"] = state.Verifier
	}
	return a.firstGrant(ctx, granted, fields)
}

// byClientCredentials gets a token for the client itself.
func (a attempt) byClientCredentials(ctx context.Context) (*grant, *oauthwire.Refusal) {
	server, granted := a.signIn.oauth, a.vault.held()
	fields := map[string]string{"grant_type": "client_credentials", "scope": server.scope()}
	for name := range fields {
		if _, replaced := server.tokenParams[name]; replaced || fields[name] == "" {
			delete(fields, name)
		}
	}
	return a.firstGrant(ctx, &granted, fields)
}

func (a attempt) firstGrant(ctx context.Context, granted *grant, fields map[string]string) (*grant, *oauthwire.Refusal) {
	reply, refused := a.requestToken(ctx, a.signIn.oauth.token, granted, fields)
	if refused == nil {
		refused = a.capture(granted, authconfig.FromToken, reply)
	}
	if refused == nil {
		refused = a.askUserinfo(ctx, granted)
	}
	if refused != nil {
		return nil, refused
	}
	return granted, nil
}

// byRefreshToken renews a grant that a person's consent gave.
func (a attempt) byRefreshToken(ctx context.Context) (*grant, *oauthwire.Refusal) {
	server, granted := a.signIn.oauth, a.vault.held()
	if granted.RefreshToken == "" {
		return nil, &oauthwire.Refusal{Problem: "the access token is no longer good, and no refresh token came with it", EndsGrant: true}
	}
	at := server.refresh
	if at.Text == "" {
		at = server.token
	}
	reply, refused := a.requestToken(ctx, at, &granted, map[string]string{"grant_type": "refresh_token", "refresh_token": granted.RefreshToken})
	if refused != nil {
		// Only a new consent replaces a client that the gateway registered itself.
		lostClient := granted.Terms != nil && !granted.Terms.Client.Stored && refused.BlamesClient()
		refused.EndsGrant = refused.EndsGrant || lostClient || refused.BlamesRefreshToken()
		return nil, refused
	}
	// The old refresh token may be spent, so the new one is kept whatever else the reply lacks.
	_ = a.capture(&granted, authconfig.FromToken, reply)
	return &granted, nil
}

// requestToken asks the token endpoint, updates the grant, and returns the reply.
func (a attempt) requestToken(ctx context.Context, at authtemplate.Address, granted *grant, own map[string]string) (json.RawMessage, *oauthwire.Refusal) {
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	credentials := a.with(granted).credentials()
	target, err := at.Fill(credentials)
	if err != nil {
		return nil, &oauthwire.Refusal{Problem: err.Error()}
	}
	fields := a.signIn.oauth.tokenParams.Fill(credentials)
	maps.Copy(fields, own)
	if !a.keepsTerms(granted.Terms) {
		return nil, &oauthwire.Refusal{Problem: "the consent was given to another OAuth client", EndsGrant: true}
	} else if granted.Terms != nil {
		target, fields["resource"] = granted.Terms.TokenURL, granted.Terms.Resource
	}
	client, isOwn := a.client(*granted)

	var refused *oauthwire.Refusal
	for _, place := range a.clientPlaces(client, *granted) {
		reply := a.send(oauthwire.TokenRequest{
			URL: target, Fields: fields, Format: a.signIn.oauth.TokenFormat, ClientID: client.ClientID, ClientSecret: client.ClientSecret, Place: place,
		}.Encode(ctx))
		if token := a.tokenIn(reply, own["refresh_token"] != ""); token != jsonvalue.Absent {
			granted.ClientInForm, granted.ClientRaw, granted.OwnClient = place == oauthwire.InBody, place == oauthwire.InRawBasic, isOwn
			granted.RefreshToken = cmp.Or(token.Member("refresh_token").Text(), granted.RefreshToken)
			granted.issue(token.Member(AccessTokenField).Text(), a.now(), oauthwire.LifetimeOf(token.Member("expires_in"), a.now()))
			return json.RawMessage(reply.Content), nil
		}
		latest := reply.Refusal(a.secrets(client.ClientSecret, own["code"], own["code_verifier"], granted.RefreshToken))
		if !latest.IsVerdict() {
			// The request may have been carried out, and a code or a refresh token serves once.
			return nil, latest
		}
		if refused == nil || latest.Weight() > refused.Weight() {
			refused = latest
		}
	}
	return nil, refused
}

// clientPlaces lists where to put the client, in the order to try.
func (a attempt) clientPlaces(client OAuthClient, previous grant) []oauthwire.ClientAuth {
	last := oauthwire.InBasic
	switch chosen := cmp.Or(a.signIn.oauth.ClientAuth, oauthwire.Auto); {
	case chosen != oauthwire.Auto:
		return []oauthwire.ClientAuth{chosen}
	case previous.Terms != nil && previous.Terms.Client.Place != "":
		return []oauthwire.ClientAuth{previous.Terms.Client.Place}
	case client.ClientSecret == "":
		return []oauthwire.ClientAuth{oauthwire.InBody}
	case previous.ClientInForm:
		last = oauthwire.InBody
	case previous.ClientRaw:
		last = oauthwire.InRawBasic
	}
	if previous.Generation != "" && !previous.Imported {
		return []oauthwire.ClientAuth{last}
	}
	return oauthwire.Places(last, client.ClientID, client.ClientSecret)
}

// tokenIn returns the object with a reply's token, or Absent. Servers that nest
// their first token may still give a refreshed one at the top.
func (a attempt) tokenIn(reply oauthwire.Reply, isRefresh bool) jsonvalue.Value {
	if !reply.OK() {
		return jsonvalue.Absent
	}
	holders := []jsonvalue.Value{jsonvalue.Value(a.signIn.oauth.tokenPath.Read(json.RawMessage(reply.Content)))}
	if isRefresh {
		holders = append(holders, reply.Content)
	}
	for _, holder := range holders {
		if holder.IsString() && a.signIn.oauth.TokenPath != "" {
			holder = jsonvalue.Object{}.With(AccessTokenField, holder).Value()
		}
		if oauthwire.IsToken(holder.Member(AccessTokenField)) {
			return holder
		}
	}
	return jsonvalue.Absent
}

// askUserinfo learns who signed in. That is a nicety, so a failure counts only
// if a value was to be captured.
func (a attempt) askUserinfo(ctx context.Context, granted *grant) *oauthwire.Refusal {
	at := a.signIn.oauth.userinfo
	if at.Text == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	var request *http.Request
	target, err := at.Fill(a.with(granted).credentials())
	if err == nil {
		request, err = http.NewRequestWithContext(ctx, http.MethodGet, target, nil)
	}
	if err == nil {
		request.Header.Set("Authorization", "Bearer "+granted.AccessToken)
	}
	reply := a.send(request, err)
	if reply.OK() {
		granted.Account = oauthwire.AccountLabel(reply.Content, granted.AccessToken)
		return a.capture(granted, authconfig.FromUserinfo, json.RawMessage(reply.Content))
	}
	if a.capture(granted, authconfig.FromUserinfo, nil) == nil {
		return nil
	}
	refused := reply.Refusal(a.secrets(granted.AccessToken))
	refused.Problem = "userinfo_url failed: " + refused.Cause()
	return refused
}

// send takes what making a request returned.
func (a attempt) send(request *http.Request, err error) oauthwire.Reply {
	if err != nil {
		return oauthwire.Reply{Problem: "its address cannot be made from the credentials"}
	}
	return oauthwire.Send(a.outbound, request, a.signIn.oauth.Headers, a.now)
}
