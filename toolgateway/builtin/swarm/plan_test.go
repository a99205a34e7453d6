package swarm_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tidwall/gjson"
)

func TestAPlanFromStartToClose(t *testing.T) {
	t.Parallel()
	s := newTeam(t)
	box := s.listen()
	root := s.htask("root", "N0_INITIATIVE", "")
	feature := s.htask("feature", "N1_FEATURE", root)
	one, two := s.htask("one", "N3_TASK", feature), s.htask("two", "N3_TASK", feature)
	s.Fails("rlm_htask_create", s.in(args{"title": "t", "level": "N1_FEATURE", "parent_id": feature}), "higher level")
	s.Fails("rlm_htask_update", s.on(one, args{"updates": args{}}), "at least one")

	ancestors := fmt.Sprintf(`[%q,%q]`, feature, root)
	s.Expect("rlm_htask_block", s.on(one, args{"blocker_reason": "no key", "blocker_type": "ACCESS"}), "affected_ancestors", ancestors)
	box.expect("[task_id,status,blocker_reason,blocker_type,affected_ancestors]", `htask.blocked ["`+one+`","BLOCKED","no key","ACCESS",`+ancestors+`]`)
	s.Fails("rlm_htask_unblock", s.on(root, nil), "below it")
	s.Expect("rlm_htask_unblock", s.on(one, nil), "affected_ancestors", ancestors)

	s.Fails("rlm_htask_complete", s.on(one, args{"evidence": []args{}}), "evidence")
	s.Call("rlm_htask_complete", s.on(one, evidence))
	box.expect("[title,status,evidence.0.type]", `htask.completed ["one","COMPLETED","test"]`)
	s.Expect("rlm_htask_tree", s.in(nil), "trees.0.[progress,children.0.children.#.progress]", "[50,[100,0]]")
	s.Expect("rlm_htask_tree", s.on(one, nil), "trees.#.[title,evidence.0.description,children]", `[["one","passes",[]]]`)
	s.Fails("rlm_htask_close", s.on(feature, nil), two)

	s.Expect("rlm_htask_complete", s.on(two, evidence), "parent_ready_to_close", `"`+feature+`"`)
	box.expect("title", `htask.completed "two"`, `htask.closure_ready "feature"`)
	s.Call("rlm_htask_close", s.on(feature, nil))
	box.expect("task_id", `htask.closure_ready "`+root+`"`)
	s.Fails("rlm_htask_create", s.in(args{"title": "late", "parent_id": feature}), "already COMPLETED")
	s.Call("rlm_htask_close", s.on(root, nil))
	box.expect("title")
}

var levels = []string{"N0_INITIATIVE", "N1_FEATURE", "N2_WORKSTREAM", "N3_TASK"}

// model is what an htask should be, worked out from the top down.
type model struct {
	id, finished            string
	level                   int
	blocking, held, started bool
	children                []*model
}

func (m *model) status() string {
	switch {
	case m.finished != "":
		return m.finished
	case m.held || slices.ContainsFunc(m.children, func(c *model) bool { return c.blocking && c.status() == "BLOCKED" }):
		return "BLOCKED"
	case m.started:
		return "IN_PROGRESS"
	}
	return "PENDING"
}

func (m *model) cancel() {
	if m.finished == "" {
		m.finished = "CANCELLED"
	}
	for _, child := range m.children {
		child.cancel()
	}
}

// move picks a call, and applies it to the model if it should be allowed.
func (m *model) move(random *rand.Rand) (tool string, more args, allowed bool) {
	free := m.status() != "BLOCKED"
	var apply func()
	switch roll := random.IntN(20); {
	case roll < 5:
		tool, more, allowed, apply = "block", noKey, true, func() { m.held = true }
	case roll < 11:
		tool, allowed, apply = "unblock", free || m.held, func() { m.held = false }
	case roll < 14:
		tool, more, allowed, apply = "complete", evidence, free && m.level == 3, func() { m.finished = "COMPLETED" }
	case roll < 17:
		childOpen := slices.ContainsFunc(m.children, func(c *model) bool { return c.finished == "" })
		tool, allowed, apply = "close", free && m.level < 3 && !childOpen, func() { m.finished = "COMPLETED" }
	case roll < 19 || m.level == 0:
		tool, more, allowed, apply = "update", start, true, func() { m.started = true }
	default:
		tool, more, allowed, apply = "update", cancel, true, m.cancel
	}
	if allowed = allowed && m.finished == ""; allowed {
		apply()
	}
	return "rlm_htask_" + tool, more, allowed
}

func (m *model) agrees(node gjson.Result) bool {
	return node.Get("status").Str == m.status() && slices.EqualFunc(m.children, node.Get("children").Array(), (*model).agrees)
}

func plantTree(s team, random *rand.Rand) []*model {
	nodes := []*model{{id: s.htask("root", levels[0], "")}}
	for len(nodes) < 10 {
		if parent := nodes[random.IntN(len(nodes))]; parent.level < 3 {
			child := &model{level: parent.level + 1 + random.IntN(3-parent.level), blocking: random.IntN(4) > 0}
			child.id = s.Call("rlm_htask_create", s.in(args{
				"title": "t", "level": levels[child.level], "parent_id": parent.id, "is_blocking": child.blocking,
			})).Get("task_id").Str
			parent.children, nodes = append(parent.children, child), append(nodes, child)
		}
	}
	return nodes
}

func TestAncestorsAgreeWithTheirChildrenAfterAnySequence(t *testing.T) {
	t.Parallel()
	first := newTeam(t)
	for seed := range uint64(10) {
		s, random := foundTeam(first.Agent), rand.New(rand.NewPCG(seed, 0))
		nodes := plantTree(s, random)
		for step := range 70 {
			node := nodes[random.IntN(len(nodes))]
			tool, more, allowed := node.move(random)
			if result, err := s.Try(tool, s.on(node.id, more)); err != nil || result.Failed == allowed {
				t.Fatalf("seed %d, step %d: %s gave %s, %v; allowed: %v", seed, step, tool, result.JSON, err, allowed)
			}
			if tree := s.Call("rlm_htask_tree", s.in(nil)).Get("trees.0"); !nodes[0].agrees(tree) {
				t.Fatalf("seed %d, step %d: after %s of %s the tree is %s", seed, step, tool, node.id, tree.Raw)
			}
		}
		open := slices.DeleteFunc(nodes, func(m *model) bool { return m.finished != "" })
		s.Expect("rlm_swarms", nil, fmt.Sprintf("swarms.%d.open_tasks", seed+1), fmt.Sprint(len(open)))
	}
}
