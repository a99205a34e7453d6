package e2e

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
)

const (
	oauthClientID     = "gateway"
	oauthClientSecret = "client-" + secretMarker
)

// authServer is a strict OAuth2 provider with one API. It checks PKCE and the
// redirect address, takes client credentials in one way only, and lets each
// code and refresh token be used once.
type authServer struct {
	*upstream
	t *testing.T

	mu                        sync.Mutex
	clientInForm              bool
	consent                   url.Values
	code                      string
	accessToken, refreshToken string
	refreshes                 int
	// lifetime is the expires_in member of token replies, or empty for none.
	lifetime string
	// keepsRefreshToken leaves the refresh token valid, and out of the reply.
	keepsRefreshToken bool
	// nextTokenReply, if set, answers the next token request instead.
	nextTokenReply func(received) (int, string)
}

func newAuthServer(t *testing.T) *authServer {
	t.Helper()
	s := &authServer{t: t, lifetime: `, "expires_in": 3600`}
	s.upstream = listen(t, s.answer)
	return s
}

func (s *authServer) change(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *authServer) refreshCount() (count int) {
	s.change(func() { count = s.refreshes })
	return count
}

// grantConsent plays the user at the authorization URL, and returns the callback's.
func (s *authServer) grantConsent(address string) string {
	s.t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	query, isOurs := strings.CutPrefix(address, s.URL+"/oauth/authorize?")
	s.consent, _ = url.ParseQuery(query)
	for name, want := range map[string]string{
		"response_type": "code", "client_id": oauthClientID, "code_challenge_method": "S256", "scope": "events.read offline", "prompt": "consent",
	} {
		if !isOurs || s.consent.Get(name) != want {
			s.t.Fatalf("the authorization URL lacks %s=%s: %s", name, want, address)
		}
	}
	s.code = rand.Text()
	return s.consent.Get("redirect_uri") + "?" + url.Values{"code": {s.code}, "state": {s.consent.Get("state")}}.Encode()
}

func (s *authServer) answer(r received) (int, string) {
	s.mu.Lock()
	if instead := s.nextTokenReply; instead != nil && r.URL.Path == "/oauth/token" {
		s.nextTokenReply = nil
		s.mu.Unlock()
		return instead(r)
	}
	defer s.mu.Unlock()
	switch {
	case r.URL.Path == "/oauth/token":
		return s.issueToken(r)
	case s.accessToken == "" || r.Header.Get("Authorization") != "Bearer "+s.accessToken:
		return http.StatusUnauthorized, `{"error": "invalid_token"}`
	case r.URL.Path == "/me":
		return http.StatusOK, `{"sub": "1", "email": "owner@example.com"}`
	}
	return http.StatusOK, `{"events": [{"title": "Dentist"}, {"title": "` + s.accessToken + `"}]}`
}

func (s *authServer) issueToken(r received) (int, string) {
	form, _ := url.ParseQuery(r.Body)
	id, secret, _ := r.BasicAuth()
	if s.clientInForm {
		id, secret = form.Get("client_id"), form.Get("client_secret")
	}
	if id != oauthClientID || secret != oauthClientSecret {
		return http.StatusUnauthorized, `{"error": "invalid_client"}`
	}

	challenge := sha256.Sum256([]byte(form.Get("code_verifier")))
	switch grant := form.Get("grant_type"); {
	case grant == "authorization_code" && s.code != "" && form.Get("code") == s.code && form.Get("redirect_uri") == s.consent.Get("redirect_uri") &&
		base64.RawURLEncoding.EncodeToString(challenge[:]) == s.consent.Get("code_challenge"):
		s.code, s.refreshToken = "", ""
	case grant == "refresh_token" && s.refreshToken != "" && form.Get("refresh_token") == s.refreshToken:
		s.refreshes++
	default:
		return http.StatusBadRequest, `{"error": "invalid_grant", "error_description": "` + form.Get("refresh_token") + `"}`
	}

	s.accessToken = "access-" + secretMarker + rand.Text()
	rotated := ""
	if s.refreshToken == "" || !s.keepsRefreshToken {
		s.refreshToken = "refresh-" + secretMarker + rand.Text()
		rotated = fmt.Sprintf(`, "refresh_token": %q`, s.refreshToken)
	}
	return http.StatusOK, fmt.Sprintf(`{"token_type": "Bearer", "access_token": %q%s%s}`, s.accessToken, rotated, s.lifetime)
}
