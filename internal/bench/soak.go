package main

import (
	"fmt"
	"time"
)

const soakSamples = 5

// soak holds one project under load, checks that every call was counted and
// recorded, and then times the reads over those records.
func soak(*lab) {
	for _, m := range modes() {
		inLab(func(l *lab) {
			g := l.startGateway(m, 20)
			p := g.newProject(l.upstream)
			calls, made := g.overMCP("soak", mcpCall, p), 0
			table(fmt.Sprint("Soak, ", m), "After", "Calls/s", "Memory MB", "Goroutines")
			for sample := range soakSamples {
				r := calls.load(busyConnections, *soakTime/soakSamples)
				made += r.calls
				memory, _ := g.memory()
				fmt.Printf("| %s | %.0f | %.0f | %.0f |\n", *soakTime/soakSamples*time.Duration(sample+1), r.perSecond, memory, g.metric("go_goroutines"))
			}

			stats := "GET /api/partner/integrations/" + g.providerID + "/stats"
			counted := g.ask(g.integratorKey, "GET /api/integrator/usage", "").Get("data.clients.0.queries").Int()
			recorded := g.ask(g.partnerKey, stats, "").Get("stats.total_calls").Int()
			fmt.Printf("\nCalls made %d, at the upstream %d, billed %d, recorded %d\n", made, l.upstream.requests.Load(), counted, recorded)
			if int64(made) != counted || counted != recorded || recorded != l.upstream.requests.Load() {
				check(fmt.Errorf("the counts of %s differ", m))
			}

			table(fmt.Sprintf("Reads over %d records, %s", recorded, m), "", "Longest of 5, ms")
			project := "GET /v1/projects/" + p.slug
			g.timeRead("Stats", g.partnerKey, stats)
			g.timeRead("Usage", p.key, project+"/usage")
			for _, query := range []string{"", "?tool=" + toolName, "?tool=crm__find_1", "?outcome=success", "?outcome=error", "?tool=" + toolName + "&outcome=error"} {
				g.timeRead("`/logs"+query+"`", g.integratorKey, project+"/logs"+query)
			}
		})
	}
}

func (g *gateway) timeRead(name, key, route string) {
	var longest time.Duration
	for range 5 {
		started := time.Now()
		g.ask(key, route, "")
		longest = max(longest, time.Since(started))
	}
	fmt.Printf("| %s | %.1f |\n", name, longest.Seconds()*1000)
}
