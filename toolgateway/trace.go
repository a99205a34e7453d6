package toolgateway

import (
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
)

// endSpan describes a call as its record does: without arguments or result.
func (s *Session) endSpan(span trace.Span, r *run) {
	if !span.IsRecording() {
		return
	}
	span.SetName("execute_tool " + r.tool.Name)
	span.SetAttributes(attribute.String("gen_ai.operation.name", "execute_tool"), attribute.String("gen_ai.tool.name", r.tool.Name),
		attribute.String("tollgate.project", s.Project.Slug), attribute.String("tollgate.outcome", string(r.outcome)))
	if r.outcome != calllog.Success && r.outcome != calllog.Mock {
		span.SetStatus(codes.Error, r.result.Error)
	}
	span.End()
}
