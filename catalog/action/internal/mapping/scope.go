// Package mapping parses and evaluates expressions over JSON: the JSONPath of
// response mappings and the conditions of flows, within a bound on their work.
package mapping

import (
	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
)

const (
	// workLimit bounds one rendering or mapping. Work is counted in bytes read
	// or written, so the limit is a fraction of a second.
	workLimit = 256 << 20
	// lightWork takes about a millisecond.
	lightWork = 1 << 20
	// VisitCost is the work of handling one value, apart from its bytes.
	VisitCost = 96
	// MaxRendered bounds a body or a result, which could otherwise repeat a
	// large value any number of times.
	MaxRendered = 16 << 20
)

// Expression is a compiled template, mapping or condition, or a part of one.
type Expression interface {
	Evaluate(*Scope) jsonvalue.Value
}

// Scope is what expressions read. It belongs to one goroutine.
type Scope struct {
	Arguments   jsonvalue.Value
	Context     jsonvalue.Value
	Credentials map[string]jsonvalue.Value
	Results     []jsonvalue.Value // By flow node.
	// Reply gives $reply. It is asked only if that is read.
	Reply interface{ Envelope() jsonvalue.Value }
	// FromXML says that a list of one element looks like the element itself,
	// and that numbers and truth values are text.
	FromXML bool
	// Turn is taken once the work is no longer light. Whoever sets it ends it.
	Turn     share.Turn
	envelope jsonvalue.Value
	root     jsonvalue.Value // $ in a JSONPath.
	current  jsonvalue.Value // @ in a filter.
	opened   openedList
	work     int
	reached  bool
}

// Spend counts work, and reports whether the limit still holds. Once it does
// not, expressions give up, and their values must not be used.
func (s *Scope) Spend(work int) bool {
	if s.work += work; s.work > lightWork && !s.Turn.Take() {
		s.work = workLimit + 1
	}
	return !s.Exhausted()
}

// Exhausted reports whether more work was spent than a call may.
func (s *Scope) Exhausted() bool { return s.work > workLimit }

// Fits reports whether output of this size may be kept.
func (s *Scope) Fits(size int) bool {
	if size > MaxRendered {
		s.work = workLimit + 1
	}
	return !s.Exhausted()
}

func (s *Scope) replyEnvelope() jsonvalue.Value {
	if s.envelope == jsonvalue.Absent && s.Reply != nil {
		s.envelope = s.Reply.Envelope()
	}
	return s.envelope
}

// Apply evaluates a mapping or a test on a reply, with a fresh allowance of
// work. It is not ok if that ran out.
func (s *Scope) Apply(e Expression, reply jsonvalue.Value) (_ jsonvalue.Value, ok bool) {
	s.root, s.work, s.reached = reply, 0, false
	v := e.Evaluate(s)
	return v, !s.Exhausted()
}

// Reached reports whether a path of the last Apply found the fields that it names,
// even if they are null, or a list in which nothing passes its filter. A test
// outside a filter counts too, since a field's absence is an answer to it.
func (s *Scope) Reached() bool { return s.reached }

func (s *Scope) noteTest() { s.reached = s.reached || s.current == jsonvalue.Absent }
