package connection

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/discovery"
	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

const (
	// AccessTokenField is the name by which templates read the token.
	AccessTokenField = "access_token"
	// MaxValueLength bounds one credential.
	MaxValueLength = oauthwire.MaxValueLength
	// Mask stands for a secret in replies. Sent back, it keeps the stored value.
	Mask = "********"
)

// InstallationStatus says whether an installation's tools can make requests.
type InstallationStatus string

// The statuses of an installation.
const (
	Ready            InstallationStatus = "active"
	NeedsCredentials InstallationStatus = "needs_credentials"
	NeedsReconnect   InstallationStatus = "needs_reconnect"
)

// Vault is the sealed part of a connection. Its JSON is a stored format.
type Vault struct {
	Values map[string]string `json:"values,omitempty"`
	// Secret names the values that were given as secrets. They stay secret
	// whatever a later revision says of their fields.
	Secret []string `json:"secret,omitempty"`
	Grant  *grant   `json:"grant,omitempty"`
	// Failure is set from a failed sign-in until one works, or the values change.
	Failure *oauthwire.Failure `json:"failure,omitempty"`
	// Registration is an installation's newest, which its end users share.
	Registration *discovery.Registration `json:"registration,omitempty"`
}

// grant is what signing in gave a connection.
type grant struct {
	AccessToken  string `json:"access_token"`
	RefreshToken string `json:"refresh_token,omitempty"`
	// Both are zero when the server named no lifetime; a 401 then tells.
	RefreshAt time.Time `json:"refresh_at,omitzero"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	// These record where the server took the client: in the body, or in a header
	// without percent-encoding. With neither, it was InBasic.
	ClientInForm bool `json:"client_in_form,omitempty"`
	ClientRaw    bool `json:"client_raw,omitempty"`
	// OwnClient says that the client was the tenant's, and not the shared one.
	OwnClient bool                     `json:"own_client,omitempty"`
	Captured  map[string]capturedValue `json:"captured,omitempty"`
	IssuedAt  time.Time                `json:"issued_at,omitzero"`
	// Rejections counts the tokens before this one that, in a row, were turned down while new.
	Rejections int `json:"rejections,omitempty"`
	// Generation changes with every refresh, also one that returns the same token.
	Generation string `json:"generation"`
	Account    string `json:"account,omitempty"`
	Revoked    bool   `json:"revoked,omitempty"`
	// Imported is set until the first refresh of tokens that were had elsewhere.
	Imported bool `json:"imported,omitempty"`
	// Terms are set if the authorization server was discovered.
	Terms *discovery.Terms `json:"terms,omitempty"`
}

// Seal encrypts the vault for one row. [store.UnsealJSON] opens it.
func (v Vault) Seal(db *store.DB, table, id string) []byte { return seal(db, table, id, v) }

func seal[T Vault | ticket](db *store.DB, table, id string, value T) []byte {
	plain, _ := json.Marshal(value)
	return db.Seal(table, id, plain)
}

// Account returns who signed in, if the provider told.
func (v Vault) Account() string {
	if v.Grant == nil {
		return ""
	}
	return v.Grant.Account
}

func (v Vault) isSecret(field CredentialField) bool {
	return field.IsSecret() || slices.Contains(v.Secret, field.Key)
}

// readyToken returns the token that was given in place of a client, if one was.
func (v Vault) readyToken(signIn *SignIn) string {
	if signIn.oauth == nil || signIn.oauth.TokenField == "" || v.Values[authconfig.ClientIDField] != "" && v.Values[authconfig.ClientSecretField] != "" {
		return ""
	}
	return v.Values[signIn.oauth.TokenField]
}

// Missing names the required fields that have no value.
func (v Vault) Missing(signIn *SignIn) []string {
	missing := []string{}
	for _, field := range signIn.Fields {
		if v.Values[field.Key] == "" && v.needs(signIn, field) {
			missing = append(missing, field.Key)
		}
	}
	return missing
}

func (v Vault) needs(signIn *SignIn, field CredentialField) bool {
	switch server := signIn.oauth; {
	case server == nil:
	case server.Grant == authconfig.ClientCredentials && (field.Key == authconfig.ClientIDField || field.Key == authconfig.ClientSecretField):
		return v.readyToken(signIn) == ""
	case field.Key == server.TokenField:
		return false
	case field.Key == authconfig.ClientIDField && !server.mayShareClient && !server.Discover:
		return true
	}
	return field.IsRequired()
}

// Status says whether the vault holds all that requests need.
func (v Vault) Status(signIn *SignIn) InstallationStatus {
	switch {
	case len(v.Missing(signIn)) > 0, signIn.needsConsent() && v.Grant == nil:
		return NeedsCredentials
	case signIn.needsConsent() && v.Grant.Revoked:
		return NeedsReconnect
	}
	return Ready
}

// Shown returns the values for a reply, with the secrets masked.
func (v Vault) Shown(signIn *SignIn) map[string]string {
	shown := map[string]string{}
	for _, field := range signIn.Fields {
		if value := v.Values[field.Key]; value != "" && v.isSecret(field) {
			shown[field.Key] = Mask
		} else if value != "" {
			shown[field.Key] = value
		}
	}
	return shown
}

func (v Vault) credentials(signIn *SignIn) *action.Credentials {
	values := map[string]string{}
	var secrets []string
	for _, field := range signIn.Fields {
		if value := v.Values[field.Key]; value != "" {
			values[field.Key] = value
		}
		if v.isSecret(field) {
			secrets = append(secrets, field.Key)
		}
	}
	if token := v.readyToken(signIn); token != "" {
		values[AccessTokenField] = token
	} else if signIn.UsesToken() && v.Grant != nil {
		values[AccessTokenField] = v.Grant.AccessToken
		for _, wanted := range signIn.captures() {
			// What an earlier revision took from elsewhere has not met this one's rules.
			if kept := v.Grant.Captured[wanted.name]; kept.From == wanted.from {
				values[wanted.name] = kept.Value
			}
			if wanted.secret {
				secrets = append(secrets, wanted.name)
			}
		}
	}
	return action.NewCredentials(values, secrets, nil)
}

// With returns the vault with the given values; an empty one removes its
// field. A stored secret never follows a change of address. The faults have
// the paths "credentials.KEY".
func (v Vault) With(signIn *SignIn, given map[string]string, outbound *egress.Client) (merged Vault, faults fault.Details) {
	merged, mergeFaults := v.merge(signIn, given)
	faults.Nest("credentials", mergeFaults)
	if len(given) > 0 {
		faults.Nest("credentials", signIn.CheckHosts(outbound, merged.credentials(signIn)))
	}
	return merged, faults
}

func (v Vault) merge(signIn *SignIn, given map[string]string) (merged Vault, faults fault.Details) {
	merged = Vault{Values: map[string]string{}, Grant: v.Grant, Failure: v.Failure, Registration: v.Registration}
	for _, key := range slices.Sorted(maps.Keys(given)) {
		if keys := signIn.keys(); !slices.Contains(keys, key) {
			faults.Add(key, "is not a credential of this provider, which takes %s", cmp.Or(strings.Join(keys, ", "), "none"))
		}
		faults.Bound(key, given[key], MaxValueLength)
	}

	var movedBy string
	var keptSecrets []string
	for _, field := range signIn.Fields {
		stored, secret := v.Values[field.Key], field.IsSecret()
		value, isGiven := given[field.Key]
		if value = strings.TrimSpace(value); !isGiven || value == Mask {
			if value, secret = stored, v.isSecret(field); secret && stored != "" {
				keptSecrets = append(keptSecrets, field.Key)
			}
		}
		if value != stored {
			if merged.Failure = nil; v.grantRestsOn(signIn, field.Key) {
				merged.Grant = nil
			}
		}
		if value == "" {
			continue
		}
		if merged.Values[field.Key] = value; secret {
			merged.Secret = append(merged.Secret, field.Key)
		}
		if value != stored && signIn.IsAddress(field.Key) {
			movedBy, merged.Grant = field.Key, nil
		}
	}
	for _, key := range keptSecrets {
		if movedBy != "" {
			faults.Add(key, "must be given again, because %s changes where it is sent", movedBy)
		}
	}
	return merged, faults
}

// grantRestsOn reports whether the grant is void once a field changes. A consent
// outlasts a new client secret, since nothing but a person could replace it.
func (v Vault) grantRestsOn(signIn *SignIn, key string) bool {
	if v.Grant == nil || signIn.oauth == nil || signIn.tradesCredentials() {
		return signIn.tradesCredentials()
	}
	return signIn.oauth.restsOn(key) || key == authconfig.ClientIDField && v.Grant.OwnClient
}

// HoldsSecret reports whether any of the names is that of a stored secret.
// The token and what was captured with it stand for the grant.
func (v Vault) HoldsSecret(signIn *SignIn, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		isGranted := name == AccessTokenField || slices.ContainsFunc(signIn.captures(), func(c capture) bool { return c.name == name })
		return (isGranted && v.Grant != nil) || (v.Values[name] != "" && v.keepsSecret(signIn, name))
	})
}

// WithoutSecrets returns a vault that has only the values which may be shown.
func (v Vault) WithoutSecrets(signIn *SignIn) Vault {
	values := maps.Clone(v.Values)
	maps.DeleteFunc(values, func(key, _ string) bool { return v.keepsSecret(signIn, key) })
	return Vault{Values: values}
}

func (v Vault) keepsSecret(signIn *SignIn, key string) bool {
	return slices.Contains(v.Secret, key) ||
		slices.ContainsFunc(signIn.Fields, func(field CredentialField) bool { return field.Key == key && field.IsSecret() })
}
