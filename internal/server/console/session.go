package console

import (
	"net/netip"
	"net/url"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// SignInURL returns a link that signs in with a key. The key is in the
// fragment, which browsers send neither to the server nor as a referrer.
func SignInURL(publicURL, key string) string {
	return strings.TrimSuffix(publicURL, "/") + ui.SignInPath + "#" + url.Values{"key": {key}}.Encode()
}

// showSignIn lets a link's key be sent without a click only on the user's own
// machine, and only if no site led there. Anything else could be someone
// signing the user in to an account that is not theirs.
func (c *console) showSignIn(v *ui.Visit) error {
	address, _ := netip.ParseAddr(c.publicURL.Hostname()) // The zero address is not loopback.
	local := address.IsLoopback() || c.publicURL.Hostname() == "localhost"
	return ui.Render(v, "sign-in", "Sign in", struct{ TrustsLink bool }{local && v.Request.Header.Get("Sec-Fetch-Site") == "none"})
}

func (c *console) signIn(v *ui.Visit) error {
	if err := v.ReadForm(web.MaxBody); err != nil {
		return err
	}
	key := strings.TrimSpace(v.Text("key"))
	if key == "" {
		return v.Refuse(fault.Invalid("key", "is required"), c.showSignIn)
	}
	session, err := c.Tenancy.StartSession(v.Ctx(), key)
	if err != nil {
		return v.Refuse(err, c.showSignIn)
	}
	if err := c.endSession(v); err != nil {
		return err
	}
	v.SetCookie(ui.SessionCookie, session.Token, 0)
	if next := v.Query("next"); strings.HasPrefix(next, ui.Root+"/") && !strings.Contains(next, "..") {
		return v.Redirect(next)
	}
	return v.Redirect(ui.Root)
}

func (c *console) signOut(v *ui.Visit) error {
	v.SetCookie(ui.SessionCookie, "", -1)
	v.Leave()
	return v.Done(c.endSession(v), ui.SignInPath, "You are signed out.")
}

// endSession ends the session that the browser came with, if it has one.
func (c *console) endSession(v *ui.Visit) error {
	caller, err := c.Tenancy.Authenticate(v.Ctx(), v.Cookie(ui.SessionCookie))
	switch {
	case fault.Is(err, fault.Unauthorized), fault.Is(err, fault.Forbidden):
		return nil
	case err != nil:
		return err
	}
	return c.Tenancy.EndSession(v.Ctx(), caller)
}

// leave closes the workspace that the operator has opened.
func leave(v *ui.Visit) error {
	v.Leave()
	return v.Redirect(ui.Root)
}

func goHome(v *ui.Visit) error {
	switch caller := v.Caller; {
	case caller.Kind == tenancy.Operator:
		return v.Redirect(ui.OverviewPath)
	case caller.Kind == tenancy.Partner:
		return v.Redirect(ui.Root + "/integrations")
	case caller.Kind == tenancy.Integrator:
		return v.Redirect(ui.Root + "/clients")
	case caller.CanManage:
		return v.Redirect(ui.ProjectPath(caller.ProjectSlug) + "/catalog")
	default:
		return v.Redirect(ui.ProjectPath(caller.ProjectSlug) + "/tools")
	}
}
