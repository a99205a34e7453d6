package documents

import (
	"context"

	"github.com/tollgate-mcp/tollgate/tenancy"
)

// Abandon leaves what a replica leaves when it dies before publishing an upload.
func (s *Service) Abandon(ctx context.Context, project *tenancy.Project, file File) error {
	document, err := describe(file)
	if err != nil {
		return err
	}
	return s.stage(ctx, project, document, file.Content)
}

// Sweep removes abandoned uploads once.
func (s *Service) Sweep(ctx context.Context) error { return s.discardAbandoned(ctx) }
