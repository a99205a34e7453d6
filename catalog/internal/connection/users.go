package connection

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/secret"
)

// Users is what an installation lays under the connections of its end users.
// It is immutable, and holds none of those.
type Users struct {
	installation *Connection
	// theirs are the fields that each user gives, and shared is the installation's rest.
	theirs []CredentialField
	shared Vault
	// sharedDigest changes with the shared values, and digest with anything that users' credentials rest on.
	sharedDigest, digest string
}

// Users is nil unless the connection is that of an installation with per_user.
func (c *Connection) Users() *Users {
	if c.UserSet == "" {
		return nil
	}
	u := &Users{installation: c, shared: Vault{Values: map[string]string{}}}
	for _, field := range c.SignIn.Fields {
		if c.leavesToUsers(field) {
			u.theirs = append(u.theirs, field)
		} else if value := c.Vault.Values[field.Key]; value != "" {
			if u.shared.Values[field.Key] = value; c.Vault.isSecret(field) {
				u.shared.Secret = append(u.shared.Secret, field.Key)
			}
		}
	}
	values, _ := json.Marshal(u.shared.Values) // Text always encodes.
	u.sharedDigest = secret.Hash(string(values))
	u.digest = secret.Hash(fmt.Sprint(c.UserSet, c.Revision, u.sharedDigest, u.shared.Secret, len(u.theirs)))[:digestLength]
	return u
}

const digestLength = 32

// leavesToUsers reports whether a field is each user's own: a secret, or what the
// installation leaves empty. No user can choose where the OAuth client goes.
func (c *Connection) leavesToUsers(field CredentialField) bool {
	server := c.SignIn.oauth
	// With client_credentials a client is an account, so users bring theirs unless they are to share one.
	holdsClient := server != nil && (server.Grant != authconfig.ClientCredentials || server.TokenField == "" && c.Vault.Values[authconfig.ClientSecretField] != "")
	switch {
	case holdsClient && (field.Key == authconfig.ClientIDField || field.Key == authconfig.ClientSecretField):
		return false
	case (holdsClient || !field.IsSecret()) && c.SignIn.IsAddress(field.Key):
		return false
	}
	return c.Vault.isSecret(field) || c.Vault.Values[field.Key] == ""
}

func (u *Users) isTheirs(key string) bool {
	return slices.ContainsFunc(u.theirs, func(field CredentialField) bool { return field.Key == key })
}

// haveNothingToGive reports whether every user is connected as they are.
func (u *Users) haveNothingToGive() bool {
	return len(u.theirs) == 0 && !u.installation.SignIn.UsesToken()
}

// Missing names the required fields that the installation has yet to give.
func (u *Users) Missing() []string {
	return slices.DeleteFunc(u.shared.Missing(u.installation.SignIn), u.isTheirs)
}

// Status says whether users can connect.
func (u *Users) Status() InstallationStatus {
	if len(u.Missing()) > 0 {
		return NeedsCredentials
	}
	return Ready
}

// Unready is [Connection.Unready] for what the installation has to give.
func (u *Users) Unready() string {
	if missing := u.Missing(); len(missing) > 0 {
		return describeMissing(u.installation.SignIn, missing)
	}
	return ""
}

// movesFrom reports whether what users gave under the earlier values would now go
// to another server, or with another OAuth client.
func (u *Users) movesFrom(earlier *Users) bool {
	signIn := u.installation.SignIn
	return slices.ContainsFunc(signIn.keys(), func(key string) bool {
		return u.shared.Values[key] != earlier.shared.Values[key] && (signIn.decidesServer(key) || key == authconfig.ClientIDField && signIn.needsConsent())
	})
}

// userVault is the sealed part of an end user's row. Its JSON is a stored format.
type userVault struct {
	// Vault has the user's own values alone.
	Vault
	// Addresses has the fields that chose a host when the row was written.
	Addresses    map[string]string `json:"addresses,omitempty"`
	SharedDigest string            `json:"shared_digest"`
}

// connection returns a user's connection; own is nil for one who has no row.
func (u *Users) connection(endUser string, own *userVault) *Connection {
	c := u.with(endUser, Vault{Values: maps.Clone(u.shared.Values), Secret: slices.Clone(u.shared.Secret)})
	if c.isNew = own == nil; c.isNew {
		return c
	}
	for key, address := range own.Addresses {
		// A revision has handed the field to the installation, whose value is another.
		if !u.isTheirs(key) && u.shared.Values[key] != address && c.SignIn.IsAddress(key) {
			return c
		}
	}
	for _, field := range u.theirs {
		if value := own.Values[field.Key]; value != "" {
			if c.Vault.Values[field.Key] = value; own.isSecret(field) {
				c.Vault.Secret = append(c.Vault.Secret, field.Key)
			}
		}
	}
	if own.SharedDigest == u.sharedDigest {
		c.Vault.Grant, c.Vault.Failure = own.Grant, own.Failure
	} else if c.SignIn.needsConsent() {
		c.Vault.Grant = own.Grant // Any other token is simply traded for again.
	}
	return c
}

func (u *Users) with(endUser string, vault Vault) *Connection {
	key := u.installation.Key
	key.EndUser, key.userSet = endUser, u.installation.UserSet
	return &Connection{Key: key, SignIn: u.installation.SignIn, Vault: vault, users: u}
}

// ownPart is what a user's row keeps of their connection.
func (c *Connection) ownPart() userVault {
	own := userVault{Vault: c.Vault, Addresses: map[string]string{}, SharedDigest: c.users.sharedDigest}
	own.Values = map[string]string{}
	for key, value := range c.Vault.Values {
		if c.users.isTheirs(key) {
			own.Values[key] = value
		}
		if c.SignIn.IsAddress(key) {
			own.Addresses[key] = value
		}
	}
	own.Secret = slices.DeleteFunc(slices.Clone(own.Secret), func(key string) bool { return !c.users.isTheirs(key) })
	return own
}

// fields are those that the connection's holder gives.
func (c *Connection) fields() []CredentialField {
	if c.users != nil {
		return c.users.theirs
	}
	return c.SignIn.Fields
}

// checkGiven refuses an end user's values for the installation's fields.
func (c *Connection) checkGiven(values map[string]string) error {
	var faults fault.Details
	for _, key := range c.SignIn.keys() {
		if _, given := values[key]; given && c.users != nil && !c.users.isTheirs(key) {
			faults.Add("credentials."+key, "is the installation's, and cannot be set for one end user")
		}
	}
	return faults.Err()
}

// status is Vault.Status, but a user who has given nothing is not connected.
func (c *Connection) status() InstallationStatus {
	if c.isNew && !c.users.haveNothingToGive() {
		return NeedsCredentials
	}
	return c.Vault.Status(c.SignIn)
}

// wasEnded reports whether an end user's connection was removed while a token was being renewed for it.
func (c *Connection) wasEnded() bool {
	return c.isNew || c.users != nil && c.SignIn.needsConsent() && c.Vault.Grant == nil
}

func describeMissing(signIn *SignIn, missing []string) string {
	return fmt.Sprintf("%s needs credentials before it can be used: %s. The project's owner can add them to the installation.",
		signIn.Name, strings.Join(missing, ", "))
}
