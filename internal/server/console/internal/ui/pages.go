package ui

import (
	"net/http"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// Page is an address below /console. Its forms post to that same address, so
// a refused one is shown again where it was.
type Page struct {
	Path    string
	guard   Guard
	show    Handler
	Actions Actions
	maxForm int64
}

// At makes the page at a path. Without actions it takes no form.
func At(path string, admit Guard, show Handler, changes Actions) Page {
	return Page{Path: path, guard: admit, show: show, Actions: changes, maxForm: web.MaxBody}
}

// TakingDocuments lets the page's forms be as large as an API's description.
func (p Page) TakingDocuments() Page {
	p.maxForm = web.MaxLargeBody
	return p
}

// Actions are a page's changes, by the value of the button "do".
type Actions map[string]Handler

// Guard authorizes a signed-in visit before it reaches a handler.
type Guard func(Handler) Handler

func (p Page) post(v *Visit) error {
	if err := v.ReadForm(p.maxForm); err != nil {
		return err
	}
	act, known := p.Actions[v.Text("do")]
	if !known {
		return fault.Invalid("do", "names no action of this page")
	}
	if err := act(v); err != nil {
		return v.Refuse(err, p.show)
	}
	return nil
}

// Only admits the holders of one kind of key.
func Only(kind tenancy.Kind) Guard {
	return func(next Handler) Handler {
		return func(v *Visit) error {
			if kind == tenancy.Operator {
				v.stepOut()
			}
			if err := v.Caller.Require(kind); err != nil {
				return err
			}
			return next(v)
		}
	}
}

// InWorkspace admits an integrator, who must first make a workspace.
func InWorkspace(next Handler) Handler {
	return func(v *Visit) (err error) {
		v.WorkspaceID, err = v.Caller.OwnWorkspace()
		switch {
		case fault.Is(err, fault.NotFound):
			return v.Redirect(WorkspacePath)
		case err != nil:
			return err
		}
		return next(v)
	}
}

// InProject admits those who may do in the project what looking, or posting, needs.
func InProject(look, post tenancy.Need) Guard {
	return func(next Handler) Handler {
		return func(v *Visit) error {
			need := look
			if v.Request.Method == http.MethodPost {
				need = post
			}
			project, err := v.site.app.Tenancy.Authorize(v.Ctx(), v.Caller, v.Request.PathValue("slug"), need)
			if err != nil {
				return err
			}
			v.Project = project
			if err := v.recordEntry(); err != nil {
				return err
			}
			return next(v)
		}
	}
}

// Managing admits those who manage the project.
func Managing() Guard { return InProject(tenancy.Inspect, tenancy.Manage) }

// Calling admits every key of the project.
func Calling() Guard { return InProject(tenancy.Read, tenancy.Run) }
