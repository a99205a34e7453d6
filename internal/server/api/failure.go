package api

import (
	"errors"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
)

const flatErrorsKey = "flatErrors"

// errorReply is an error as huma sends it.
type errorReply struct {
	fault.Failure
	Code   string `json:"code,omitempty" doc:"On /v1/integrations and /v1/agents only" example:"url_not_allowed"`
	Detail string `json:"detail,omitempty" doc:"On /v1/integrations and /v1/agents only"`
	status int
}

func newErrorReply(coded *fault.Error, flat bool) errorReply {
	reply := errorReply{Failure: coded.Failure(), status: coded.Status()}
	if flat {
		reply.Code, reply.Detail = strings.ToLower(string(coded.Code)), coded.Message
		if coded.Details.HasBlockedURL() {
			reply.Code = "url_not_allowed"
		}
	}
	return reply
}

func (f errorReply) Error() string  { return f.Failure.Error.Message }
func (f errorReply) GetStatus() int { return f.status }

func (s section) fail(w http.ResponseWriter, r *http.Request, err error) errorReply {
	return newErrorReply(web.Report(w.Header(), r, err), s.flatErrors)
}

// huma's own errors, which are about query parameters, take the contract's
// form. It offers only these variables for that.
func init() {
	huma.NewError = func(status int, _ string, errs ...error) huma.StatusError {
		return newErrorReply(fromHuma(status, errs), false)
	}
	huma.NewErrorWithContext = func(ctx huma.Context, status int, _ string, errs ...error) huma.StatusError {
		return newErrorReply(fromHuma(status, errs), ctx.Operation().Metadata[flatErrorsKey] == true)
	}
}

func fromHuma(status int, errs []error) *fault.Error {
	var faults fault.Details
	for _, err := range errs {
		if detail, ok := errors.AsType[*huma.ErrorDetail](err); ok && status < http.StatusInternalServerError {
			faults.Add(strings.TrimPrefix(detail.Location, "query."), "%s", detail.Message)
		}
	}
	return fault.From(faults.Err())
}
