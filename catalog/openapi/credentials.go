package openapi

import (
	"slices"

	"github.com/tollgate-mcp/tollgate/catalog"
)

// credentialKeys returns the credential fields that a request reads.
func (r *request) credentialKeys() []string {
	keys := slices.Clone(r.server.variables)
	for _, s := range r.access.schemes {
		for _, field := range s.fields {
			keys = append(keys, field.Key)
		}
	}
	return keys
}

// setAuth declares what the imported requests read. A field is required only
// if no secured operation works without it.
func setAuth(definition *catalog.Definition, requests []*request) {
	var fields []catalog.CredentialField
	needs, scopes, secured := map[string]int{}, map[string]bool{}, 0
	declare := func(field catalog.CredentialField, needed bool) {
		if _, known := needs[field.Key]; !known {
			fields, needs[field.Key] = append(fields, field), 0
		}
		if needed {
			needs[field.Key]++
		}
	}
	for _, r := range requests {
		for _, key := range r.server.variables {
			declare(catalog.CredentialField{Key: key, Description: "Part of the API's address.", Secret: new(false)}, true)
		}
		if len(r.access.schemes) > 0 && !r.access.optional {
			secured++
		}
		for _, s := range r.access.schemes {
			for _, field := range s.fields {
				declare(field, !r.access.optional)
			}
			if s.oauth != nil {
				definition.OAuthConfig = s.oauth
			}
		}
		for _, scope := range r.access.scopes {
			if !scopes[scope] {
				scopes[scope], definition.OAuthConfig.Scopes = true, append(definition.OAuthConfig.Scopes, scope)
			}
		}
	}
	for i, field := range fields {
		if needs[field.Key] < max(secured, 1) {
			fields[i].Required = new(false)
		}
	}
	if definition.AuthType = catalog.AuthNone; len(fields) > 0 {
		definition.AuthType, definition.APIKeyConfig = catalog.AuthAPIKey, &catalog.APIKeyConfig{Fields: fields}
	}
	if definition.OAuthConfig != nil {
		definition.AuthType = catalog.AuthOAuth2
	}
}
