package definition

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/connection"
)

// Exposure is what a revision would send to an origin that did not get it before.
type Exposure struct {
	// Credentials are named as templates read them.
	Credentials []string
	// OAuthClient is set when the provider's own client would go there.
	OAuthClient bool
}

// Beside the credentials that templates name, a token endpoint gets these two.
const (
	oauthClient  = "the OAuth client"
	refreshToken = "the refresh token"
)

// Exposed compares where two revisions send credentials, in actions and in signing in.
func Exposed(before, next *Compiled) (exposure Exposure) {
	known := before.recipients()
	for origin, names := range next.recipients() {
		recaptured := !sameSettings(before.capturesIn(origin), next.capturesIn(origin))
		for _, name := range names {
			switch {
			case slices.Contains(known[origin], name) && !recaptured:
			case name == oauthClient:
				exposure.OAuthClient = true
			case name == refreshToken:
				exposure.Credentials = append(exposure.Credentials, connection.AccessTokenField)
			default:
				exposure.Credentials = append(exposure.Credentials, name)
			}
		}
	}
	slices.Sort(exposure.Credentials)
	exposure.Credentials = slices.Compact(exposure.Credentials)
	return exposure
}

// recipients has, for the template of each origin, all that is sent there.
func (c *Compiled) recipients() map[string][]string {
	sent := c.credentialsByOrigin()
	add := func(address string, names ...string) {
		if address != "" {
			origin := templateOrigin(address)
			sent[origin] = slices.Concat(sent[origin], names, namesIn(address))
		}
	}
	if oauth := c.OAuthConfig; c.AuthType == AuthOAuth2 {
		toTokenEndpoint := append(namesIn(oauth.TokenParams), oauthClient, refreshToken, authconfig.ClientIDField, authconfig.ClientSecretField)
		add(oauth.TokenURL, toTokenEndpoint...)
		add(oauth.RefreshURL, toTokenEndpoint...)
		add(oauth.AuthorizationURL, slices.Concat(namesIn(oauth.ExtraParams), namesIn(oauth.Scopes))...)
		add(oauth.UserinfoURL, connection.AccessTokenField)
		if oauth.Discover && c.MCPServer != nil {
			// Whoever runs the MCP server says where these go, which need not be its own origin.
			sent["the authorization server of "+templateOrigin(c.MCPServer.URL)] = []string{oauthClient, refreshToken}
		}
		for origin, names := range sent {
			if oauth.TokenField != "" && slices.Contains(names, connection.AccessTokenField) {
				sent[origin] = append(names, oauth.TokenField)
			}
		}
	}
	if login := c.LoginConfig; c.AuthType == AuthLogin && login != nil {
		add(login.Request.URL, namesIn(login.Request)...)
	}
	return sent
}

// capturesIn returns how the captured values that an origin is made of are had.
func (c *Compiled) capturesIn(origin string) *map[string]authconfig.Capture {
	captures := map[string]authconfig.Capture{}
	if c.AuthType == AuthOAuth2 {
		for _, name := range namesIn(origin) {
			if capture, found := c.OAuthConfig.Capture[name]; found {
				captures[name] = capture
			}
		}
	}
	return &captures
}

// templateOrigin is OriginOf for an address whose host may hold placeholders.
func templateOrigin(address string) string {
	origin := upToPath.FindString(address)
	if strings.Contains(origin, "{{") {
		return origin
	}
	return OriginOf(address)
}

var (
	upToPath    = regexp.MustCompile(`^(\w+://)?[^/?#]*`)
	placeholder = regexp.MustCompile(`\{\{.*?\}\}`)
	nameLike    = regexp.MustCompile(`\\u[0-9a-f]{4}|\\.|[A-Za-z_][A-Za-z0-9_-]*`)
)

// namesIn returns every word within the placeholders of a setting. A word too
// many costs nothing, since only the names of stored secrets count.
func namesIn[T any](setting T) (names []string) {
	encoded, _ := json.Marshal(setting) // It was read from JSON.
	for _, found := range placeholder.FindAllString(string(encoded), -1) {
		names = append(names, nameLike.FindAllString(found, -1)...)
	}
	return names
}
