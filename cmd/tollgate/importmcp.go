package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/download"
	"github.com/tollgate-mcp/tollgate/internal/server/source"
)

type importMCPCommand struct {
	Source     string            `arg:"" help:"The server's URL, or a server.json or .mcp.json file; - is standard input."`
	Header     []string          `sep:"none" placeholder:"'NAME: VALUE'" help:"A header for the server. It becomes a credential field, and its value is not printed. Repeatable."`
	Slug       string            `help:"The integration's slug. By default it is made from the server's name."`
	Server     string            `placeholder:"NAME" help:"Chooses among the servers of a .mcp.json."`
	Credential map[string]string `mapsep:"none" placeholder:"NAME=VALUE" help:"The value of one of the file's variables, for listing. The environment is never read. Repeatable."`
	outboundFlags
}

func (c *importMCPCommand) Run(ctx context.Context) error {
	outbound, err := c.outbound()
	if err != nil {
		return err
	}
	options := catalog.MCPOptions{Slug: c.Slug, Server: c.Server, Credentials: c.Credential}
	if options.Headers, err = parseHeaders(c.Header); err != nil {
		return err
	}
	shown := shownSource(c.Source)
	var imported catalog.ImportedMCP
	document, err := c.document()
	if err == nil {
		done := showProgress("Listing the server's tools")
		imported, err = catalog.ImportMCP(ctx, document, options, outbound)
		done()
	}
	if err != nil {
		printFaults(os.Stderr, shown, err)
		return errReported
	}
	for _, note := range source.MCPNotes(imported) {
		fmt.Fprintf(os.Stderr, "%s: %s\n", shown, note)
	}
	count := len(imported.Definition.Actions)
	fmt.Fprintf(os.Stderr, "%s: imported %d of %d tools\n", shown, count, count+len(imported.Skipped))
	return printDefinition(imported.Definition)
}

func (c *importMCPCommand) document() ([]byte, error) {
	if download.IsURL(c.Source) {
		return json.Marshal(catalog.MCPRequest{URL: c.Source})
	}
	return readSourceFile(c.Source)
}
