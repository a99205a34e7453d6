package toolgateway_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/internal/testkit/storetest"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway"
)

// newGuardedProject holds every call of its client, whose key only calls.
func newGuardedProject(t *testing.T, bundle limits.Change) *echoProject {
	t.Helper()
	bundle.RequestsPerMinute = new(int64(limits.Unlimited))
	p := newEchoProject(t, bundle)
	p.Install(p.client, "memory", nil)
	installations, _, err := p.Catalog.Installations(t.Context(), p.client.Project.ID, store.Page{})
	for _, installation := range apptest.Must(installations, err) {
		apptest.Must(p.Catalog.UpdateInstallation(t.Context(), p.client.Project.ID, installation.ID, catalog.InstallationChange{Approval: json.RawMessage(`"all"`)}))
	}
	p.client.Holder = p.Holder(apptest.Must(p.CreateKey(t.Context(), p.client.Project, tenancy.NewKey{Name: "Agent"})).Key)
	return p
}

func (p *echoProject) held(t *testing.T, call toolgateway.Call) string {
	t.Helper()
	result := apptest.Must(p.Session(p.client).Call(t.Context(), call))
	id := gjson.GetBytes(result.JSON, "approval.id").Str
	if id == "" {
		t.Fatalf("the call was not held: %s", result.JSON)
	}
	return id
}

func (p *echoProject) approve(t *testing.T, id string) error {
	t.Helper()
	_, err := p.Gateway.Approvals().Approve(t.Context(), p.Integrator.Caller, p.client.Project, id)
	return err
}

func (p *echoProject) expectStatus(t *testing.T, id, want string) {
	t.Helper()
	if got := apptest.Must(p.Gateway.Approvals().Get(t.Context(), p.client.Caller, p.client.Project, id)).Status; string(got) != want {
		t.Errorf("%s is %s, want %s", id, got, want)
	}
}

func TestApprovalsLastADayAndAreKeptThirty(t *testing.T) {
	t.Parallel()
	p := newGuardedProject(t, limits.Change{})
	ids := map[string]string{"pending": p.held(t, say("pending")), "approved": p.held(t, say("approved")), "denied": p.held(t, say("denied"))}
	apptest.Must(p.Session(p.client).EndCall(t.Context(), "c1", map[string]json.RawMessage{"echo__say": say("bye").Arguments}))
	p.Clock.Advance(23 * time.Hour)
	apptest.Must(p.Gateway.Approvals().Deny(t.Context(), p.Integrator.Caller, p.client.Project, ids["denied"], ""))
	if err := p.approve(t, ids["approved"]); err != nil || p.held(t, say("denied")) != ids["denied"] {
		t.Fatalf("within the day, a decision does not hold: %v", err)
	}

	p.Clock.Advance(time.Hour)
	if err := p.approve(t, ids["pending"]); !fault.Is(err, fault.Conflict) {
		t.Errorf("approving after a day: %v", err)
	}
	for word, id := range ids {
		if p.held(t, say(word)) == id {
			t.Errorf("the %s approval outlived its day", word)
		}
		p.expectStatus(t, id, map[bool]string{true: "denied", false: "expired"}[word == "denied"])
	}
	apptest.Must(0, p.Gateway.ExpireApprovals(t.Context()))
	storetest.Eventually(t, "the end-of-call action gives up", func() bool {
		ended := apptest.Must(p.Session(p.client).EndedCall(t.Context(), "c1")).Actions[0]
		return ended.Status == toolgateway.Failed && strings.Contains(string(ended.Result), "approval expired")
	})
	if p.requests.Load() != 0 || p.used(t) != 0 {
		t.Errorf("%d requests and %d queries", p.requests.Load(), p.used(t))
	}

	p.Clock.Advance(29*24*time.Hour + time.Hour)
	apptest.Must(0, p.Gateway.ExpireApprovals(t.Context()))
	left := apptest.Must(p.Gateway.Approvals().List(t.Context(), p.Integrator.Caller, p.client.Project, toolgateway.ApprovalFilter{}))
	if left.Pagination.Total != len(ids) {
		t.Errorf("%d approvals are left, want the %d of the second day", left.Pagination.Total, len(ids))
	}
}

func TestAToolThatMeetsALimitGivesItsApprovalBack(t *testing.T) {
	t.Parallel()
	p := newGuardedProject(t, limits.Change{Memories: new(int64(0))})
	remember := toolgateway.Call{Name: "rlm_remember", Arguments: json.RawMessage(`{"text": "Sealed words."}`)}
	id := p.held(t, remember)
	apptest.Must(0, p.approve(t, id))
	if _, err := p.Session(p.client).Call(t.Context(), remember); err == nil || p.used(t) != 0 {
		t.Fatalf("with no room for a memory: %v, and %d queries", err, p.used(t))
	}
	p.expectStatus(t, id, "approved")
	if sealed := apptest.Must(store.Value[[]byte](p.DB.Row(t.Context(), `SELECT sealed FROM approvals`))); strings.Contains(string(sealed), "Sealed") {
		t.Error("the arguments are stored in the clear")
	}

	p.Bundle("TEST", limits.Change{Memories: new(int64(1))})
	results := apptest.Must(p.Session(p.client).CallAll(t.Context(), []toolgateway.Call{remember, remember}))
	if results[0].Failed || !gjson.GetBytes(results[1].JSON, "approval").Exists() || p.used(t) != 1 {
		t.Errorf("twice in one request: %s, then %s, and %d queries", results[0].JSON, results[1].JSON, p.used(t))
	}
}

func TestAToolWhoseDatabaseFailsUsesItsApprovalUp(t *testing.T) {
	t.Parallel()
	p := newGuardedProject(t, limits.Change{})
	remember := toolgateway.Call{Name: "rlm_remember", Arguments: json.RawMessage(`{"text": "Once."}`)}
	id := p.held(t, remember)
	apptest.Must(0, p.approve(t, id))
	apptest.Must(0, p.DB.Exec(t.Context(), `ALTER TABLE memories RENAME COLUMN category TO hidden`))
	if _, err := p.Session(p.client).Call(t.Context(), remember); err == nil || p.used(t) != 0 {
		t.Fatalf("without a column: %v, and %d queries", err, p.used(t))
	}
	p.expectStatus(t, id, "used")
}

func TestAProjectHasAtMostAThousandPendingApprovals(t *testing.T) {
	t.Parallel()
	p := newGuardedProject(t, limits.Change{})
	first := p.held(t, say("0"))
	for number := 1; number < 1000; number++ {
		p.held(t, say(fmt.Sprint(number)))
	}
	_, callErr := p.Session(p.client).Call(t.Context(), say("more"))
	_, endErr := p.Session(p.client).EndCall(t.Context(), "c1", map[string]json.RawMessage{"echo__say": say("bye").Arguments})
	if !fault.Is(callErr, fault.RateLimitExceeded) || !fault.Is(endErr, fault.RateLimitExceeded) || p.held(t, say("0")) != first {
		t.Fatalf("one more: %v; at the end of a call: %v", callErr, endErr)
	}
	apptest.Must(0, p.approve(t, first))
	p.held(t, say("more"))
}

func TestACallThatNeedsNoApprovalDoesNotLookForOne(t *testing.T) {
	t.Parallel()
	p := newEchoProject(t, limits.Change{})
	installed := p.Install(p.client, "memory", nil)
	apptest.Must(p.Catalog.UpdateInstallation(t.Context(), p.client.Project.ID, installed.ID, catalog.InstallationChange{Approval: json.RawMessage(`"all"`)}))
	apptest.Must(0, p.DB.Exec(t.Context(), `ALTER TABLE approvals RENAME TO hidden`))
	if result := apptest.Must(p.Session(p.client).Call(t.Context(), say("hello"))); result.Failed {
		t.Errorf("it gave %s", result.JSON)
	}
	remember := toolgateway.Call{Name: "rlm_remember", Arguments: json.RawMessage(`{"text": "Unapproved."}`)}
	if _, err := p.Session(p.client).Call(t.Context(), remember); err == nil || p.used(t) != 1 {
		t.Errorf("a call whose approval cannot be read: %v, and %d queries in all", err, p.used(t))
	}
}
