package project

import (
	"slices"
	"strings"
	"time"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway"
)

func (c *area) toolPages() []ui.Page {
	return []ui.Page{
		ui.At("/projects/{slug}/tools", ui.Calling(), c.showTools, nil),
		ui.At("/projects/{slug}/playground", ui.Calling(), c.showPlayground, ui.Actions{"test": c.runTool, "live": c.runTool}),
	}
}

func (c *area) openTools(v *ui.Visit) (*toolgateway.Session, error) {
	return c.openToolsAs(v, v.Caller)
}

func (c *area) openToolsAs(v *ui.Visit, caller *tenancy.Caller) (*toolgateway.Session, error) {
	return c.Gateway.Open(v.Ctx(), toolgateway.Access{
		Caller: caller, ProjectSlug: v.Project.Slug, Via: "console", TestMode: v.Text("do") == "test", ByHand: true,
	})
}

func (c *area) showTools(v *ui.Visit) error {
	session, err := c.openTools(v)
	if err != nil {
		return err
	}
	tools, err := ui.SearchedAmong(v, session.Tools(), func(tool toolgateway.Tool) string { return tool.Name + " " + tool.Title + " " + tool.Description })
	if err != nil {
		return err
	}
	return ui.Render(v, "tools", "Tools", tools)
}

type playgroundData struct {
	Tools      []toolgateway.Tool
	Tool       toolgateway.Tool
	Parameters []ui.Parameter
	Run        *toolRun
}

type toolRun struct {
	action.Result
	Arguments []byte
	Requests  []shownRequest
	TestMode  bool
	Elapsed   time.Duration
}

// HasMock is false for first-party tools, which run for real in test mode too.
func (d playgroundData) HasMock() bool {
	return !strings.HasPrefix(d.Tool.Name, "rlm_") || strings.Contains(d.Tool.Name, "__")
}

// openPlayground picks the tool that the address names, or else the first.
func (c *area) openPlayground(v *ui.Visit, caller *tenancy.Caller) (*toolgateway.Session, playgroundData, error) {
	session, err := c.openToolsAs(v, caller)
	if err != nil {
		return nil, playgroundData{}, err
	}
	data, name := playgroundData{Tools: session.Tools()}, v.Query("tool")
	if at := slices.IndexFunc(data.Tools, func(tool toolgateway.Tool) bool { return name == "" || tool.Name == name }); at >= 0 {
		data.Tool, data.Parameters = data.Tools[at], ui.ParametersOf(data.Tools[at].Schema)
	} else if name != "" {
		err = fault.New(fault.NotFound, "There is no tool named %.100q.", name)
	}
	return session, data, err
}

func (c *area) showPlayground(v *ui.Visit) error {
	_, data, err := c.openPlayground(v, v.Caller)
	if err != nil {
		return err
	}
	return ui.Render(v, "playground", "Playground", data)
}

// runner is the visitor, acting for the end user that the form names.
func runner(v *ui.Visit) (*tenancy.Caller, error) {
	endUser := v.Text("end_user")
	if endUser == "" {
		return v.Caller, nil
	}
	if err := tenancy.CheckEndUser("end_user", endUser); err != nil {
		return nil, err
	}
	return v.Caller.For(endUser)
}

func (c *area) runTool(v *ui.Visit) error {
	caller, err := runner(v)
	if err != nil {
		return err
	}
	session, data, err := c.openPlayground(v, caller)
	if err != nil {
		return err
	}
	var faults fault.Details
	run := &toolRun{Arguments: ui.ArgumentsOf(v, data.Parameters, &faults), TestMode: v.Text("do") == "test" && data.HasMock()}
	if err := faults.Absorb(session.AddContext(v.JSON("context", &faults))); err != nil {
		return err
	}
	if err := faults.Err(); err != nil {
		return err
	}
	started := time.Now()
	// By the address alone: "the first tool" may be another one by now.
	result, requests, err := session.CallWatched(v.Ctx(), toolgateway.Call{Name: v.Query("tool"), Arguments: run.Arguments})
	if err != nil {
		return err
	}
	run.Result, run.Elapsed, run.Requests, data.Run = result, time.Since(started), shownRequests(requests), run
	return ui.Render(v, "playground", "Playground", data)
}
