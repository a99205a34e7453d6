package swarm_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
)

func TestFiftyAgentsRaceForTwentyTasks(t *testing.T) {
	t.Parallel()
	s := newTeam(t)
	replicas := [...]team{s, {s.On(s.Replica()), s.id}}
	var ids []string
	for i := range 20 {
		// Five are ready; each of the rest waits for two, and outranks them.
		more := args{"priority": i}
		if i >= 5 {
			more["depends_on"] = []string{ids[i-5], ids[i/5*5-1]}
		}
		ids = append(ids, s.task(fmt.Sprint(i), more))
	}

	var holders, finishing sync.Map
	var running sync.WaitGroup
	for i := range 50 {
		me, s := args{"agent_id": fmt.Sprint("agent", i)}, replicas[i%2]
		s.Call("rlm_swarm_join", s.in(me))
		running.Go(func() {
			// Whoever completes a task claims again, so none that it frees is left.
			for claim := s.Call("rlm_task_claim", s.in(me)); claim.Get("task_id").Str != ""; claim = s.Call("rlm_task_claim", s.in(me)) {
				id := claim.Get("task_id").Str
				if first, taken := holders.LoadOrStore(id, me["agent_id"]); taken {
					t.Errorf("%s and %s both hold %s", first, me["agent_id"], id)
				}
				for _, dependency := range claim.Get("depends_on").Array() {
					if _, finished := finishing.Load(dependency.Str); !finished {
						t.Errorf("%s was claimed before %s was completed", id, dependency.Str)
					}
				}
				finishing.Store(id, true)
				s.Call("rlm_task_complete", s.on(id, me))
			}
		})
	}
	running.Wait()
	s.Expect("rlm_tasks", s.in(args{"status": "COMPLETED"}), "total", "20")
	s.Expect("rlm_swarms", nil, "swarms.0.open_tasks", "0")
}

func TestOneOfManyWinsANamedTask(t *testing.T) {
	t.Parallel()
	s := newTeam(t)
	replicas, task := [...]team{s, {s.On(s.Replica()), s.id}}, s.task("prize", nil)
	agent := func(i int) args { return args{"agent_id": fmt.Sprint(i)} }
	for i := range 20 {
		s.Call("rlm_swarm_join", s.in(agent(i)))
	}
	winners := make(chan int, 20)
	var running sync.WaitGroup
	for i := range 20 {
		running.Go(func() {
			if result, err := replicas[i%2].Try("rlm_task_claim", s.on(task, agent(i))); err == nil && !result.Failed {
				winners <- i
			}
		})
	}
	if running.Wait(); len(winners) != 1 {
		t.Fatalf("%d agents won", len(winners))
	}
	s.Expect("rlm_tasks", s.in(nil), "tasks.0.assigned_to", fmt.Sprintf(`"%d"`, <-winners))
}

func TestWhoMayClaimAndCompleteWhat(t *testing.T) {
	t.Parallel()
	s := newTeam(t, "ada", "bo")
	s.Call("rlm_swarm_join", s.in(args{"agent_id": "eye", "role": "observer"}))
	old, young := s.task("old", nil), s.task("young", nil)
	reserved := s.task("reserved", args{"priority": 9, "for_agent_id": "bo"})
	s.task("urgent", args{"priority": 1})

	s.Fails("rlm_task_claim", s.in(args{"agent_id": "stranger"}), "rlm_swarm_join")
	s.Fails("rlm_task_claim", s.in(args{"agent_id": "eye"}), "observer")
	s.Fails("rlm_task_claim", s.on(reserved, asAda), "reserved for")
	s.Fails("rlm_task_complete", s.on(old, asAda), "nobody holds it")
	for _, want := range []string{`"urgent"`, `"old"`, `"young"`} {
		s.Expect("rlm_task_claim", s.in(asAda), "title", want)
	}
	s.Expect("rlm_task_claim", s.in(asAda), "@this", `{"task_id":null}`)
	s.Expect("rlm_task_claim", s.on(old, asAda), "title", `"old"`)
	s.Fails("rlm_task_claim", s.on(old, asBo), "already claimed")
	s.Fails("rlm_task_complete", s.on(old, asBo), "holder")
	s.Expect("rlm_tasks", s.in(args{"assigned_to": "bo"}), "tasks.#.title", `["reserved"]`)

	s.Call("rlm_task_complete", s.on(old, asAda))
	s.Fails("rlm_task_complete", s.on(old, asAda), "already COMPLETED")
	s.Expect("rlm_swarm_leave", s.in(asAda), "freed_tasks", "2")
	s.Expect("rlm_task_claim", s.on(young, asBo), "title", `"young"`)
	s.Expect("rlm_tasks", s.in(nil), "tasks.#.assigned_to", `["bo",null,"ada","bo"]`)
}

func TestHoldsAndDependenciesBlockApart(t *testing.T) {
	t.Parallel()
	s := newTeam(t, "ada")
	good, bad := s.task("good", nil), s.task("bad", nil)
	held, stuck := s.task("held", args{"depends_on": []string{good, good}}), s.task("stuck", args{"depends_on": []string{good, bad}})

	s.Expect("rlm_task_unblock", s.on(held, nil), "[status,blocked_by.#]", `["BLOCKED",1]`)
	s.Fails("rlm_task_claim", s.on(held, asAda), "depends on")
	s.Call("rlm_task_block", s.on(held, noKey))
	for task, success := range map[string]bool{good: true, bad: false} {
		s.Call("rlm_task_claim", s.on(task, asAda))
		s.Call("rlm_task_complete", s.on(task, args{"agent_id": "ada", "success": success}))
	}
	s.Expect("rlm_tasks", s.in(nil), "tasks.#.status", `["COMPLETED","FAILED","BLOCKED","BLOCKED"]`)
	s.Fails("rlm_task_claim", s.on(stuck, asAda), "depends on "+bad+", which FAILED, so waiting will not help. Call rlm_task_unblock")
	s.Fails("rlm_tasks", s.in(args{"status": "CANCELLED"}), "status: ")
	s.Expect("rlm_task_unblock", s.on(held, nil), "status", `"PENDING"`)
	s.Expect("rlm_task_unblock", s.on(stuck, nil), "status", `"PENDING"`)
}

func TestTaskEvents(t *testing.T) {
	t.Parallel()
	s := newTeam(t, "ada")
	box := s.listen()
	const path = "[task_id,agent_id,status,result,blocked_by]"
	first := s.task("first", nil)
	second := s.task("second", args{"depends_on": []string{first}})
	box.expect(path,
		`task.created ["`+first+`","lead","PENDING"]`,
		`task.created ["`+second+`","lead","BLOCKED"]`,
		`task.blocked ["`+second+`","lead","BLOCKED",["`+first+`"]]`)

	s.Call("rlm_task_claim", s.in(asAda))
	s.Call("rlm_task_complete", s.on(first, args{"agent_id": "ada", "result": args{"output": "done"}}))
	s.Call("rlm_task_claim", s.in(asAda))
	s.Call("rlm_task_block", s.on(second, noKey))
	s.Call("rlm_task_block", s.on(second, noKey))
	box.expect("[title,agent_id,status,result,blocker_reason]",
		`task.claimed ["first","ada","IN_PROGRESS"]`, `task.completed ["first","ada","COMPLETED",{"output":"done"}]`,
		`task.claimed ["second","ada","IN_PROGRESS"]`, `task.blocked ["second","ada","BLOCKED","no key"]`)

	s.Call("rlm_task_unblock", s.on(second, nil))
	s.Call("rlm_task_claim", s.in(asAda))
	s.Call("rlm_task_complete", s.on(second, args{"agent_id": "ada", "success": false, "result": "no luck"}))
	box.expect(path, `task.claimed ["`+second+`","ada","IN_PROGRESS"]`, `task.failed ["`+second+`","ada","FAILED","no luck"]`)
}

func TestAListOfLargeTasksComesInParts(t *testing.T) {
	t.Parallel()
	s := newTeam(t)
	for i := range 6 {
		s.task(fmt.Sprint(i), args{"description": strings.Repeat("x", 250<<10), "priority": -i})
	}
	s.Expect("rlm_tasks", s.in(nil), "[tasks.#.title,total,has_more]", `[["0","1","2","3"],6,true]`)
	s.Expect("rlm_tasks", s.in(args{"offset": 4}), "[tasks.#.title,total,has_more]", `[["4","5"],6,false]`)
}
