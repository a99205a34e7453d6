package connection

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authtemplate"
	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/catalog/internal/remote"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

const (
	maxTokenParams = 50
	maxCaptures    = 20
)

var (
	// The gateway sets these on the authorization URL; a partner's own value
	// could send the code elsewhere.
	reservedExtraParams = []string{"client_id", "code_challenge", "code_challenge_method", "redirect_uri", "response_type", "state"}
	reservedTokenParams = []string{"code", "code_verifier", "refresh_token"}

	readsClientSecret = regexp.MustCompile(`\{\{\s*` + authconfig.ClientSecretField + `\s*\}\}`)
)

// oauthServer is a compiled OAuthConfig.
type oauthServer struct {
	authconfig.OAuthConfig
	authorization, token, refresh, userinfo authtemplate.Address
	// resource and transport are the MCP server's, with discover.
	resource                 authtemplate.Address
	transport                remote.Transport
	extraParams, tokenParams authtemplate.Params
	tokenPath                action.JSONPath
	captures                 []capture
	// hasClientFields says that tenants can give a client of their own.
	// mayShareClient says that the provider's, if it has one, comes first.
	hasClientFields, mayShareClient bool
}

func (o *oauthServer) addresses() []authtemplate.Address {
	return []authtemplate.Address{o.authorization, o.token, o.refresh, o.userinfo}
}

// restsOn reports whether a field says where tokens come from, or what they are for.
func (o *oauthServer) restsOn(key string) bool {
	return o.token.Reads(key) || o.refresh.Reads(key) || o.resource.Reads(key)
}

func (o *oauthServer) scope() string { return strings.Join(o.Scopes, cmp.Or(o.ScopeSeparator, " ")) }

// UseOAuth makes config the way to sign in; Fields must be set. The paths are
// relative to config. Literal addresses are left to the caller to check. What the
// first release accepted still works as it did, whatever faults it has now.
func (s *SignIn) UseOAuth(config authconfig.OAuthConfig, mcp *action.MCPServer) (warnings, faults fault.Details) {
	o, fields := &oauthServer{OAuthConfig: config}, s.keys()
	s.oauth = o
	o.hasClientFields = slices.Contains(fields, authconfig.ClientIDField) && slices.Contains(fields, authconfig.ClientSecretField)
	o.checkSettings(fields, &faults)
	oauthwire.CheckHeaders(config.Headers, &faults)
	o.captures = compileCaptures(config, fields, &faults)

	// Each step can read what the steps before it gave.
	knownAfter := func(sources ...authconfig.CaptureSource) []string {
		names := slices.Clone(fields)
		for _, c := range o.captures {
			if slices.Contains(sources, c.from) {
				names = append(names, c.name)
			}
		}
		return names
	}
	forBrowser := slices.DeleteFunc(slices.Clone(fields), func(key string) bool { return key == authconfig.ClientSecretField })
	if s.needsConsent() {
		o.authorization = authtemplate.CompileAddress("authorization_url", config.AuthorizationURL, forBrowser, &faults)
	}
	o.token = authtemplate.CompileAddress("token_url", config.TokenURL, knownAfter(authconfig.FromCallback), &faults)
	o.userinfo = authtemplate.CompileAddress("userinfo_url", config.UserinfoURL, knownAfter(authconfig.FromCallback, authconfig.FromToken), &faults)
	o.refresh = authtemplate.CompileAddress("refresh_url", config.RefreshURL, s.CredentialNames(), &faults)
	o.extraParams = authtemplate.CompileParams("extra_params", config.ExtraParams, forBrowser, &warnings)
	o.tokenParams = authtemplate.CompileParams("token_params", config.TokenParams, s.CredentialNames(), &faults)

	o.mayShareClient = s.needsConsent() && (!o.hasClientFields || len(s.Requests()) == 0)
	if config.Discover && mcp != nil {
		// Its faults are told with the mcp_server. A project that can choose the address must not get the stored client.
		o.resource, o.transport = authtemplate.CompileAddress("mcp_server.url", mcp.URL, fields, new(fault.Details)), mcp.Transport
		o.mayShareClient = o.resource.Template == nil
	}
	if o.mayShareClient {
		o.checkSharedClient(fields, &faults)
	}
	if config.TokenPath != "" {
		o.tokenPath = compilePath("token_path", config.TokenPath, &faults)
	}
	return warnings, faults
}

func (o *oauthServer) checkSettings(fields []string, faults *fault.Details) {
	fault.OneOf(faults, "grant", cmp.Or(o.Grant, authconfig.AuthorizationCode), authconfig.AuthorizationCode, authconfig.ClientCredentials)
	fault.OneOf(faults, "token_format", cmp.Or(o.TokenFormat, oauthwire.AsForm), oauthwire.AsForm, oauthwire.AsJSON)
	fault.OneOf(faults, "client_auth", cmp.Or(o.ClientAuth, oauthwire.Auto), oauthwire.Auto, oauthwire.InBasic, oauthwire.InRawBasic, oauthwire.InBody)
	if o.Grant == authconfig.ClientCredentials && !o.hasClientFields {
		faults.Add("grant", "client_credentials needs the fields client_id and client_secret in api_key_config.fields")
	}
	isClientField := o.TokenField == authconfig.ClientIDField || o.TokenField == authconfig.ClientSecretField
	if o.TokenField != "" && (o.Grant != authconfig.ClientCredentials || isClientField || !slices.Contains(fields, o.TokenField)) {
		faults.Add("token_field", "must name a credential field besides the client's, and needs the grant client_credentials")
	}

	for _, name := range slices.Sorted(maps.Keys(o.ExtraParams)) {
		if slices.Contains(reservedExtraParams, name) {
			faults.Add("extra_params."+name, "is set by the gateway")
		} else if o.hasClientFields && readsClientSecret.MatchString(o.ExtraParams[name]) {
			faults.Add("extra_params."+name, "would show the client secret to the browser")
		}
	}
	if len(o.TokenParams) > maxTokenParams {
		faults.Add("token_params", "has more than the limit of %d fields", maxTokenParams)
	}
	for _, name := range slices.Sorted(maps.Keys(o.TokenParams)) {
		// Some servers have a grant_type of their own for client credentials.
		if slices.Contains(reservedTokenParams, name) || name == "grant_type" && o.Grant != authconfig.ClientCredentials {
			faults.Add("token_params."+name, "is set by the gateway")
		}
		faults.Bound("token_params."+name, o.TokenParams[name], MaxValueLength)
	}
}

func (o *oauthServer) checkSharedClient(fields []string, faults *fault.Details) {
	for _, address := range o.addresses() {
		// userinfo_url gets no client secret, so the server that gave the token may name its host.
		byTenant := slices.ContainsFunc(address.HostCredentials(), func(name string) bool { return slices.Contains(fields, name) })
		if address.Field == o.userinfo.Field && !byTenant {
			continue
		}
		if err := address.CheckFixedDomain(); err != nil {
			faults.Add(address.Field, "%v", err)
		}
	}
}

func compilePath(field, text string, faults *fault.Details) action.JSONPath {
	path, err := action.CompilePath(text)
	if err != nil {
		faults.Add(field, "%v", err)
	}
	return path
}
