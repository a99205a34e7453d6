package project

import (
	"encoding/json"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
)

// blankHeaders is how many headers one saving of the form can add.
const blankHeaders = 2

const starterSpec = `{"type": "function", "function": {"name": "find_order", "description": "Finds an order by its number.",
	"parameters": {"type": "object", "properties": {"number": {"type": "string"}}, "required": ["number"]}}}`

func (c *area) customPages() []ui.Page {
	return []ui.Page{
		ui.At("/projects/{slug}/custom", ui.Managing(), c.showCustoms, nil),
		ui.At("/projects/{slug}/custom/new", ui.Managing(), showNewCustom, ui.Actions{"save": c.createCustom}),
		ui.At("/projects/{slug}/custom/{id}", ui.Managing(), c.showCustom, ui.Actions{
			"save": c.saveCustom, "test": c.testCustom, "restore": c.restoreCustom, "delete": c.deleteCustom,
		}),
	}
}

type customData struct {
	catalog.CustomIntegration
	History ui.Listing[catalog.Version[catalog.CustomConfig]]
	Probe   *action.ProbeResult
}

// ToolName is the name under which agents call the integration.
func (d customData) ToolName() string { return gjson.GetBytes(d.Spec, "function.name").Str }

// HeaderRows are the stored headers, and room for more.
func (d customData) HeaderRows() []catalog.Header {
	return append(d.Headers, make([]catalog.Header, blankHeaders)...)
}

func (c *area) showCustoms(v *ui.Visit) error {
	customs, err := c.Catalog.Customs(v.Ctx(), v.Project.ID)
	if err != nil {
		return err
	}
	rows := make([]customData, len(customs))
	for i, custom := range customs {
		rows[i].CustomIntegration = custom
	}
	found, err := ui.SearchedAmong(v, rows, func(row customData) string { return row.DisplayName + " " + row.ToolName() + " " + row.EndpointURL })
	if err != nil {
		return err
	}
	return ui.Render(v, "customs", "Custom tools", found)
}

func showNewCustom(v *ui.Visit) error {
	var data customData
	data.Spec = json.RawMessage(starterSpec)
	return ui.Render(v, "custom", "New custom tool", data)
}

func (c *area) showCustom(v *ui.Visit) error { return c.renderCustom(v, nil) }

func (c *area) renderCustom(v *ui.Visit, probe *action.ProbeResult) error {
	custom, err := c.Catalog.Custom(v.Ctx(), v.Project.ID, v.ID())
	if err != nil {
		return err
	}
	data := customData{CustomIntegration: custom, Probe: probe}
	if data.History, err = ui.VersionRows(c.Catalog.CustomVersions(v.Ctx(), v.Project.ID, v.ID(), v.Page())); err != nil {
		return err
	}
	return ui.Render(v, "custom", custom.DisplayName, data)
}

func customChange(v *ui.Visit) (catalog.CustomChange, error) {
	var faults fault.Details
	headers := []catalog.Header{}
	for row := 0; v.Given(fmt.Sprintf("headers[%d].key", row)) != nil; row++ {
		if key := strings.TrimSpace(v.Text(fmt.Sprintf("headers[%d].key", row))); key != "" {
			headers = append(headers, catalog.Header{Key: key, Value: v.Text(fmt.Sprintf("headers[%d].value", row))})
		}
	}
	change := catalog.CustomChange{
		DisplayName: v.Given("display_name"), EndpointURL: v.Given("endpoint_url"), EndpointMethod: v.Given("endpoint_method"),
		Headers: &headers, AgentInstructions: v.Given("agent_instructions"), Approval: approvalChange(v),
		Spec: v.JSON("spec", &faults), MockResponse: new(v.JSON("mock_response", &faults)),
	}
	return change, faults.Err()
}

func (c *area) createCustom(v *ui.Visit) error {
	change, err := customChange(v)
	if err != nil {
		return err
	}
	custom, err := c.Catalog.CreateCustom(v.Ctx(), v.Caller, v.Project.ID, change)
	return v.Done(err, v.In("custom/"+custom.ID), withWarnings("The tool is created.", custom.Warnings))
}

func (c *area) saveCustom(v *ui.Visit) error {
	change, err := customChange(v)
	if err != nil {
		return err
	}
	custom, err := c.Catalog.UpdateCustom(v.Ctx(), v.Caller, v.Project.ID, v.ID(), change)
	return v.Stay(err, withWarnings("Saved.", custom.Warnings))
}

// withWarnings adds the first warning, which is all that a notice has room for.
func withWarnings(notice string, warnings fault.Details) string {
	if len(warnings) == 0 {
		return notice
	}
	return fmt.Sprintf("%s But check %.300s.", notice, warnings[0])
}

var placeholder = regexp.MustCompile(`\{\{\s*([^{}]*?)\s*\}\}`)

// Placeholders are the names that the endpoint's URL takes values for.
func (d customData) Placeholders() (names []string) {
	for _, match := range placeholder.FindAllStringSubmatch(d.EndpointURL, -1) {
		if !slices.Contains(names, match[1]) {
			names = append(names, match[1])
		}
	}
	return names
}

// testURL is the form's address, with the form's values in its placeholders.
func testURL(v *ui.Visit, faults *fault.Details) string {
	return placeholder.ReplaceAllStringFunc(v.Text("url"), func(match string) string {
		name := "values." + placeholder.FindStringSubmatch(match)[1]
		if value := v.Text(name); strings.Trim(value, ".") == "" {
			faults.Add(name, "needs a value, of more than dots")
		}
		return strings.ReplaceAll(url.QueryEscape(v.Text(name)), "+", "%20")
	})
}

// testCustom sends the stored method and headers to the form's address.
func (c *area) testCustom(v *ui.Visit) error {
	custom, err := c.Catalog.Custom(v.Ctx(), v.Project.ID, v.ID())
	if err != nil {
		return err
	}
	var faults fault.Details
	test := catalog.TestRequest{
		IntegrationID: custom.ID, URL: testURL(v, &faults), Method: custom.EndpointMethod, Body: v.JSON("body", &faults), Headers: map[string]string{},
	}
	for _, header := range custom.Headers {
		test.Headers[header.Key] = header.Value
	}
	if err := faults.Err(); err != nil {
		return err
	}
	result, err := c.TestRequest(v.Ctx(), v.Caller, v.Project, test)
	if err != nil {
		return err
	}
	return c.renderCustom(v, &result)
}

func (c *area) restoreCustom(v *ui.Visit) error {
	revision, err := v.Revision()
	if err == nil {
		_, err = c.Catalog.RestoreCustom(v.Ctx(), v.Caller, v.Project.ID, v.ID(), revision, nil)
	}
	return v.Stay(err, fmt.Sprintf("Revision %d is restored.", revision))
}

func (c *area) deleteCustom(v *ui.Visit) error {
	return v.Done(c.Catalog.DeleteCustom(v.Ctx(), v.Project.ID, v.ID()), v.In("custom"), "The tool is deleted.")
}
