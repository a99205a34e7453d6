package trail

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// The actions that each trail can have. A wider trail has those of the narrower ones too.
var (
	projectActions = actionsOf(
		"agent created updated deleted", "api_key created revoked", "approval approved denied", "client created updated",
		"connect_link created", "connection started connected updated deleted", "custom_integration created updated deleted copied moved_out moved_in",
		"document created updated deleted", "end_user deleted", "grant created ended", "installation created updated deleted",
		"oauth_request accepted denied", "project opened", "provider created updated deleted", "settings updated")
	workspaceActions = slices.Concat(projectActions, actionsOf(
		"client deleted", "prices updated", "webhook_event created retried", "workspace created updated opened"))
	gatewayActions = slices.Concat(workspaceActions, actionsOf(
		"bundle created updated", "integrator created updated key_rotated deleted", "partner created updated key_rotated deleted",
		"provider approved rejected suspended"))
)

// actionsOf takes lines of a noun and its verbs.
func actionsOf(lines ...string) (actions []string) {
	for _, line := range lines {
		words := strings.Fields(line)
		for _, verb := range words[1:] {
			actions = append(actions, words[0]+"."+verb)
		}
	}
	return actions
}

// The console's own words, where they are not those of the REST routes.
var (
	nouns   = map[string]string{"provider": "Integration", "custom_integration": "Custom tool", "oauth_request": "Sign-in request"}
	phrases = map[string]string{
		"approval.approved": "Call approved", "approval.denied": "Call denied", "grant.created": "App signed in", "grant.ended": "App signed out",
		"connection.connected": "Connection made", "partner.key_rotated": "Partner's key replaced", "integrator.key_rotated": "Integrator's key replaced",
	}
)

func inWords(action string) string {
	noun, verb, _ := strings.Cut(action, ".")
	return cmp.Or(phrases[action], cmp.Or(nouns[noun], ui.Words(noun))+" "+strings.ReplaceAll(verb, "_", " "))
}

type choice struct{ Action, Label string }

// choicesFor always has the action that is asked for, so that the form shows the filter in force.
func choicesFor(v *ui.Visit, asked string) (choices []choice) {
	actions := workspaceActions
	if v.Project != nil {
		actions = projectActions
	} else if v.Caller.Kind == tenancy.Operator {
		actions = gatewayActions
	}
	for _, action := range actions {
		choices = append(choices, choice{action, inWords(action)})
	}
	if asked != "" && !slices.Contains(actions, asked) {
		choices = append(choices, choice{asked, asked})
	}
	slices.SortFunc(choices, func(a, b choice) int { return cmp.Compare(strings.ToLower(a.Label), strings.ToLower(b.Label)) })
	return choices
}
