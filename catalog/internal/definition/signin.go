package definition

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/connection"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

// signInPath is the place of the settings that give a token.
func (d Definition) signInPath() string {
	if d.AuthType == AuthLogin {
		return "login_config"
	}
	return "oauth_config"
}

// compileSignIn sets SignIn. It comes before the actions, which read what it captures.
func (c *Compiled) compileSignIn(rules action.ReplyRules) (warnings, faults fault.Details) {
	c.SignIn = &connection.SignIn{
		ProviderID: c.ID, Slug: c.Slug, Name: c.Name, Fields: slices.Clone(c.CredentialFields()), IsAddress: c.isAddress, CheckHosts: c.checkHosts,
	}
	for i, field := range c.SignIn.Fields {
		c.SignIn.Fields[i].Label = cmp.Or(field.Label, field.Key)
		c.SignIn.Fields[i].Required, c.SignIn.Fields[i].Secret = new(field.IsRequired()), new(field.IsSecret())
	}
	var ownWarnings, ownFaults fault.Details
	switch {
	case c.AuthType == AuthOAuth2 && c.OAuthConfig != nil:
		ownWarnings, ownFaults = c.SignIn.UseOAuth(*c.OAuthConfig, c.MCPServer)
	case c.AuthType == AuthLogin && c.LoginConfig != nil:
		ownWarnings, ownFaults = c.SignIn.UseLogin(*c.LoginConfig, rules)
	}
	warnings.Nest(c.signInPath(), ownWarnings)
	faults.Nest(c.signInPath(), ownFaults)
	return warnings, faults
}

// allRequests yields the actions that compiled, the MCP server, and then the sign-in's own requests.
func (c *Compiled) allRequests(yield func(*action.Action) bool) {
	for _, compiled := range c.Runnable {
		if compiled.Action != nil && !yield(compiled.Action) {
			return
		}
	}
	if c.Server != nil && !yield(c.Server.Requests()) {
		return
	}
	slices.Values(c.SignIn.Requests())(yield)
}

// isAddress reports whether a credential decides where requests go.
func (c *Compiled) isAddress(name string) bool {
	for requests := range c.allRequests {
		if slices.Contains(requests.Reach().HostCredentials, name) {
			return true
		}
	}
	return false
}

// checkHosts reports the first host that the credentials make invalid or forbidden.
func (c *Compiled) checkHosts(outbound *egress.Client, credentials *action.Credentials) fault.Details {
	for requests := range c.allRequests {
		if faults := requests.CheckCredentials(outbound, credentials); len(faults) > 0 {
			return faults[:1]
		}
	}
	return nil
}

// Tester returns the action that tests an installation: the test_action, or
// else the first that only reads and needs no argument.
func (c *Compiled) Tester() (_ CompiledAction, found bool) {
	for _, compiled := range c.Runnable {
		if compiled.Action == nil || c.TestAction != compiled.Slug && (c.TestAction != "" || !compiled.Action.Hints().ReadOnly) {
			continue
		}
		if _, err := compiled.Action.ParseArguments(nil); err == nil {
			return compiled, true
		}
	}
	return CompiledAction{}, false
}

// checkAuth checks what can be known of the sign-in before it is compiled.
func checkAuth(faults *fault.Details, definition Definition, outbound *egress.Client) {
	fault.OneOf(faults, "auth_type", definition.AuthType, AuthOAuth2, AuthAPIKey, AuthLogin, AuthNone)
	switch {
	case definition.AuthType == AuthOAuth2 && definition.OAuthConfig == nil:
		faults.Add("oauth_config", "is required when auth_type is oauth2")
	case definition.AuthType == AuthOAuth2 && definition.OAuthConfig.Discover:
		faults.Nest("oauth_config", checkDiscover(definition))
	case definition.AuthType == AuthOAuth2:
		faults.Nest("oauth_config", checkOAuthURLs(*definition.OAuthConfig, outbound))
	case definition.AuthType == AuthLogin && definition.LoginConfig == nil:
		faults.Add("login_config", "is required when auth_type is login")
	case definition.AuthType == AuthAPIKey && definition.APIKeyConfig == nil:
		faults.Add("api_key_config", "is required when auth_type is api_key")
	case definition.AuthType == AuthAPIKey && len(definition.APIKeyConfig.Fields) == 0:
		faults.Add("api_key_config.fields", "must have at least one field")
	}

	keys := definition.credentialKeys()
	if len(keys) > maxCredentialFields {
		faults.Add("api_key_config.fields", "has more than the limit of %d fields", maxCredentialFields)
		return
	}
	for i, key := range keys {
		path := fmt.Sprintf("api_key_config.fields[%d].key", i)
		switch {
		case !connection.ValidKey.MatchString(key):
			faults.Add(path, "must be up to 64 letters, digits, underscores and hyphens, and start with a letter")
		case slices.Contains(keys[:i], key):
			faults.Add(path, "is the key of an earlier field")
		case key == connection.AccessTokenField && definition.AuthType == AuthOAuth2:
			faults.Add(path, "is the name of the OAuth token")
		case key == connection.AccessTokenField && definition.AuthType == AuthLogin:
			faults.Add(path, "is the name of the token that the login gives")
		}
	}
}

// checkDiscover refuses the settings that metadata gives, and those that would
// send a credential to a server which no review has seen.
func checkDiscover(definition Definition) (faults fault.Details) {
	config := definition.OAuthConfig
	if definition.MCPServer == nil {
		faults.Add("discover", "needs an mcp_server, whose metadata it reads")
	}
	if slices.Contains(definition.credentialKeys(), authconfig.ClientSecretField) {
		faults.Add("discover", "takes no client from the credential fields; store one as the provider's OAuth client")
	}
	isSet := map[string]bool{
		"grant": config.Grant == authconfig.ClientCredentials, "pkce": config.PKCE != nil && !*config.PKCE,
		"authorization_url": config.AuthorizationURL != "", "token_url": config.TokenURL != "", "refresh_url": config.RefreshURL != "",
		"userinfo_url": config.UserinfoURL != "", "scope_separator": config.ScopeSeparator != "",
		"token_params": len(config.TokenParams) > 0, "capture": len(config.Capture) > 0,
	}
	for _, name := range slices.Sorted(maps.Keys(isSet)) {
		if isSet[name] {
			faults.Add(name, "cannot be set with discover")
		}
	}
	if _, named := config.ExtraParams["resource"]; named || len(namesIn(config.ExtraParams)) > 0 {
		faults.Add("extra_params", "can have neither placeholders nor resource with discover")
	}
	return faults
}

// CheckStoredClient refuses an OAuth client for a provider that would never use it.
func CheckStoredClient(d Definition) (faults fault.Details) {
	if d.AuthType == AuthOAuth2 && d.OAuthConfig.Discover && strings.Contains(d.MCPServer.URL, "{{") {
		faults.Add("client_id", "cannot be stored while mcp_server.url has a placeholder, because a project could then choose who gets the secret")
	}
	return faults
}

func checkOAuthURLs(config authconfig.OAuthConfig, outbound *egress.Client) (faults fault.Details) {
	check := func(path, address string, required bool) {
		if strings.Contains(address, "{{") {
			faults.Bound(path, address, MaxURLLength)
		} else if required || address != "" {
			CheckURL(&faults, path, address, outbound)
		}
	}
	check("authorization_url", config.AuthorizationURL, config.Grant != authconfig.ClientCredentials)
	check("token_url", config.TokenURL, true)
	check("refresh_url", config.RefreshURL, false)
	check("userinfo_url", config.UserinfoURL, false)
	return faults
}

// checkSignIn checks what needs the sign-in and the actions compiled.
func (c *Compiled) checkSignIn(faults, warnings *fault.Details, outbound *egress.Client) {
	captureWarnings, captureFaults := c.SignIn.CheckCaptures()
	warnings.Nest(c.signInPath(), captureWarnings)
	faults.Nest(c.signInPath(), append(c.SignIn.CheckAddresses(outbound), captureFaults...))

	switch at := ActionIndex(c.Actions, c.TestAction); {
	case c.TestAction == "":
	case at < 0:
		faults.Add("test_action", "is not the slug of an action")
	case c.Runnable[at].Action != nil:
		if _, found := c.Tester(); !found {
			faults.Add("test_action", "must name an action that needs no argument")
		}
	}
}
