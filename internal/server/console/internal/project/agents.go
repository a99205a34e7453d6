package project

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
)

func (c *area) agentPages() []ui.Page {
	return []ui.Page{
		ui.At("/projects/{slug}/agents", ui.Managing(), c.showAgents, nil),
		ui.At("/projects/{slug}/agents/new", ui.Managing(), c.showAgent, ui.Actions{"save": c.createAgent}),
		ui.At("/projects/{slug}/agents/{id}", ui.Managing(), c.showAgent, ui.Actions{"save": c.saveAgent, "restore": c.restoreAgent, "delete": c.deleteAgent}),
	}
}

func (c *area) showAgents(v *ui.Visit) error {
	agents, err := c.Catalog.Agents(v.Ctx(), v.Project.ID)
	if err != nil {
		return err
	}
	found, err := ui.SearchedAmong(v, agents, func(agent catalog.Agent) string { return agent.Name })
	if err != nil {
		return err
	}
	return ui.Render(v, "agents", "Agents", found)
}

type agentData struct {
	catalog.Agent
	Installations []catalog.Installation
	Customs       []catalog.CustomIntegration
	History       ui.Listing[catalog.Version[catalog.AgentConfig]]
}

// NamesOf names a revision's integrations, and counts those that the project no longer has.
func (d agentData) NamesOf(ids []string) string {
	left := make(map[string]bool, len(ids))
	for _, id := range ids {
		left[id] = true
	}
	var names []string
	take := func(id, name string) {
		if left[id] {
			delete(left, id)
			names = append(names, name)
		}
	}
	for _, installation := range d.Installations {
		take(installation.ID, installation.ProviderName)
	}
	for _, custom := range d.Customs {
		take(custom.ID, custom.DisplayName)
	}
	if len(left) > 0 {
		names = append(names, fmt.Sprintf("%d that the project no longer has", len(left)))
	}
	return shortened(strings.Join(names, ", "))
}

// maxShownBytes is how much the history shows of a revision's prompt, and of its integrations' names.
const maxShownBytes = 2000

func shortened(text string) string {
	if len(text) > maxShownBytes {
		return fault.Clip(text, maxShownBytes) + "…"
	}
	return text
}

func (c *area) agentHistory(v *ui.Visit) (history ui.Listing[catalog.Version[catalog.AgentConfig]], err error) {
	versions, err := c.Catalog.AgentVersions(v.Ctx(), v.Project.ID, v.ID(), v.Page())
	if err != nil {
		return history, err
	}
	return ui.Listed(versions.Collect(func(version *catalog.Version[catalog.AgentConfig]) {
		version.Snapshot.Prompt = shortened(version.Snapshot.Prompt)
		if at := slices.Index(version.ChangedFields, "integration_ids"); at >= 0 {
			version.ChangedFields[at] = "integrations"
		}
	}))
}

func (c *area) showAgent(v *ui.Visit) (err error) {
	var data agentData
	if data.Installations, err = c.allInstallations(v); err != nil {
		return err
	}
	if data.Customs, err = c.Catalog.Customs(v.Ctx(), v.Project.ID); err != nil {
		return err
	}
	if v.ID() == "" {
		return ui.Render(v, "agent", "New agent", data)
	}
	if data.Agent, err = c.Catalog.Agent(v.Ctx(), v.Project.ID, v.ID()); err != nil {
		return err
	}
	if data.History, err = c.agentHistory(v); err != nil {
		return err
	}
	return ui.Render(v, "agent", data.Name, data)
}

func agentChange(v *ui.Visit) catalog.AgentChange {
	return catalog.AgentChange{Name: v.Given("name"), Prompt: v.Given("prompt"), IntegrationIDs: new(v.Ticked("integration_ids")), By: v.Caller.Name}
}

func (c *area) createAgent(v *ui.Visit) error {
	agent, err := c.Catalog.CreateAgent(v.Ctx(), v.Project.ID, agentChange(v))
	return v.Done(err, v.In("agents/"+agent.ID), "The agent is created.")
}

func (c *area) saveAgent(v *ui.Visit) error {
	_, err := c.Catalog.UpdateAgent(v.Ctx(), v.Project.ID, v.ID(), agentChange(v))
	return v.Stay(err, "Saved.")
}

func (c *area) restoreAgent(v *ui.Visit) error {
	revision, err := v.Revision()
	if err != nil {
		return err
	}
	agent, err := c.Catalog.RestoreAgent(v.Ctx(), v.Caller, v.Project.ID, v.ID(), revision)
	notice := fmt.Sprintf("Revision %d is restored, as revision %d.", revision, agent.Revision)
	if len(agent.Warnings) > 0 {
		notice = ui.BadNews(notice + " Integrations that the project no longer has are left out.")
	}
	return v.Done(err, v.In("agents/"+v.ID()), notice)
}

func (c *area) deleteAgent(v *ui.Visit) error {
	return v.Done(c.Catalog.DeleteAgent(v.Ctx(), v.Project, v.ID()), v.In("agents"), "The agent is deleted.")
}
