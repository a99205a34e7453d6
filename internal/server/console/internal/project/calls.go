package project

import (
	"slices"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/toolgateway"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
)

// keepChoice is a value of keep_payloads, in a person's words.
type keepChoice struct {
	toolgateway.Settings
	Label, Hint string
}

var keepChoices = []keepChoice{
	{toolgateway.Settings{KeepPayloads: "none"}, "No calls", "Saving this deletes the details that are kept now."},
	{toolgateway.Settings{KeepPayloads: "failures"}, "Failed calls", "Those that end as Error or Invalid."},
	{toolgateway.Settings{KeepPayloads: "all"}, "All calls", "That includes whatever your users send and get back."},
}

type logData struct {
	calllog.Entries
	toolgateway.Settings
	KeepChoices []keepChoice
	Outcomes    []calllog.Outcome
	Tools       []string
	IsFiltered  bool
}

func (c *area) showLog(v *ui.Visit) (err error) {
	filter := calllog.Filter{Tool: v.Query("tool"), Outcome: v.Query("outcome"), EndUser: v.Query("end_user")}
	filter.Since, filter.Until = v.Days()
	data := logData{KeepChoices: keepChoices, Outcomes: calllog.Outcomes(), IsFiltered: filter != calllog.Filter{}}
	if data.Settings, err = c.Gateway.Settings(v.Ctx(), v.Project.ID); err != nil {
		return err
	}
	session, err := c.openTools(v)
	if err != nil {
		return err
	}
	filter.Cursor = v.Query("cursor")
	data.Entries, err = c.Log.Entries(v.Ctx(), v.Project.ID, filter)
	data.Tools = toolsToPick(session.Tools(), data.Logs, filter.Tool)
	render := func(v *ui.Visit) error { return ui.Render(v, "logs", "Call log", data) }
	switch {
	case err == nil:
		return render(v)
	case len(fault.From(err).Details) > 0:
		return v.Refuse(err, render) // The filter stays, to be corrected.
	}
	return err
}

// toolsToPick has the project's tools, and those that the page names though agents cannot call them.
func toolsToPick(tools []toolgateway.Tool, calls []calllog.Entry, chosen string) []string {
	var names []string
	if chosen != "" {
		names = append(names, chosen)
	}
	for _, tool := range tools {
		names = append(names, tool.Name)
	}
	for _, call := range calls {
		names = append(names, call.Tool)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (c *area) saveKeep(v *ui.Visit) error {
	at := slices.IndexFunc(keepChoices, func(choice keepChoice) bool { return string(choice.KeepPayloads) == v.Text("keep_payloads") })
	if at < 0 {
		return fault.Invalid("keep_payloads", "must be none, failures or all")
	}
	_, err := c.Gateway.UpdateSettings(v.Ctx(), v.Project.ID, keepChoices[at].Settings)
	return v.Done(err, v.With("keep", ""), "Saved. It holds from the next call on.")
}

type callData struct {
	calllog.Entry
	toolgateway.Settings
	IsKept            bool
	Arguments, Result string
	Requests          []shownRequest
}

func (c *area) showCall(v *ui.Visit) error {
	call, err := c.Gateway.LoggedCall(v.Ctx(), v.Caller, v.Project.ID, v.ID())
	if err != nil {
		return err
	}
	data := callData{
		Entry: call.Entry, Arguments: excerptText(call.Arguments), Result: excerptText(call.Result), Requests: shownRequests(call.Requests),
		IsKept: len(call.Arguments)+len(call.Requests)+len(call.Result) > 0,
	}
	if data.Settings, err = c.Gateway.Settings(v.Ctx(), v.Project.ID); err != nil {
		return err
	}
	return ui.Render(v, "call", call.Tool, data)
}
