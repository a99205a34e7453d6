package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/catalog/openapi"
	"github.com/tollgate-mcp/tollgate/internal/web"
)

type importCommand struct {
	File      string   `arg:"" help:"A Swagger 2.0 or OpenAPI 3 document in JSON or YAML; - is standard input."`
	Slug      string   `help:"The integration's slug. By default it is made from the document's title."`
	BaseURL   string   `placeholder:"URL" help:"Replaces the document's servers, with their paths."`
	Tag       []string `sep:"none" help:"Import the operations with this tag. Repeatable."`
	Operation []string `sep:"none" placeholder:"ID" help:"Import the operation with this id. Repeatable."`
	outboundFlags
}

func (c *importCommand) Run() error {
	outbound, err := c.outbound()
	if err != nil {
		return err
	}
	document, err := readFile(c.File)
	if err != nil {
		return err
	}
	result, err := openapi.Import(document, openapi.Options{Slug: c.Slug, BaseURL: c.BaseURL, Tags: c.Tag, Operations: c.Operation}, outbound)
	if err != nil {
		printFaults(os.Stderr, c.File, err)
		return errReported
	}
	for _, skipped := range result.Skipped {
		fmt.Fprintf(os.Stderr, "%s: skipped %s: %s\n", c.File, skipped.Operation, skipped.Reason)
	}
	imported := len(result.Definition.Actions)
	fmt.Fprintf(os.Stderr, "%s: imported %d of %d operations\n", c.File, imported, imported+len(result.Skipped))
	return printDefinition(result.Definition)
}

// printDefinition indents, unless that would make the definition too large to submit.
func printDefinition(definition catalog.Definition) error {
	text, err := web.Marshal(definition)
	if err != nil {
		return err
	}
	var indented bytes.Buffer
	if json.Indent(&indented, text, "", "  ") == nil && indented.Len() < web.MaxLargeBody {
		text = indented.Bytes()
	}
	_, err = fmt.Printf("%s\n", text)
	return err
}
