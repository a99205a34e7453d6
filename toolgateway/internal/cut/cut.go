// Package cut fits a JSON result into a budget of bytes. The longest arrays lose
// their last items and the longest strings their ends, so that totals and
// cursors survive. What stays is the original text, digit for digit.
package cut

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
)

const (
	// MinBudget leaves room for a result beside its notice.
	MinBudget = 1000
	// envelopeSize is kept free for all but the result itself, and lossesSize is the part of it that names losses.
	envelopeSize = 400
	lossesSize   = 180
)

// Advice ends a notice, with what the model should do next.
type Advice string

// The advice for a call that ran, one that ran and could have had select, one that did not run, and a list of tools.
const (
	AskForLess  Advice = "The call ran: do not repeat a change. To ask for less, use filters or paging."
	SelectLess  Advice = "The call ran: do not repeat a change. To ask for less, use filters, paging or select."
	NotRun      Advice = "The call did not run."
	AskForFewer Advice = "To see more of each tool, ask for fewer."
)

// Result returns JSON of at most budget bytes, which is MinBudget or more. A
// larger result becomes {"truncated": {"bytes", "notice"}, "result"}.
func Result(result []byte, budget int, advice Advice) []byte {
	if len(result) <= budget {
		return result
	}
	whole := parse(result)
	if len(whole) <= budget {
		return []byte(whole)
	}
	kept := fit(whole, budget-envelopeSize)
	notice := fmt.Sprintf("Too large, so only this is shown: %s. %s", describe(kept.losses), advice)
	return fmt.Appendf(nil, `{"truncated":{"bytes":%d,"notice":%s},"result":%s}`, len(result), jsonvalue.Quote(notice), kept.out)
}

// Bare cuts as Result does, but says nothing of it. The budget is at least 4.
func Bare(value []byte, budget int) []byte {
	if len(value) <= budget {
		return value
	}
	return fit(parse(value), budget).out
}

func parse(text []byte) jsonvalue.Value {
	if value, ok := jsonvalue.ParseForeign(text); ok {
		return value
	}
	return jsonvalue.Quote(string(text))
}

// loss is a place that was cut, and how many of its units are left.
type loss struct {
	place     *node
	kept, all int
	unit      string
}

// describe names the places that were largest, as far as there is room.
func describe(losses []loss) string {
	slices.SortStableFunc(losses, func(a, b loss) int { return cmp.Compare(len(b.place.raw), len(a.place.raw)) })
	var named []string
	size := 0
	for _, l := range losses {
		text := fmt.Sprintf("%d of %d %s of %s", l.kept, l.all, l.unit, l.place.path())
		if size += len(jsonvalue.Quote(text)); size > lossesSize {
			break
		}
		named = append(named, text)
	}
	if more := len(losses) - len(named); more > 0 {
		named = append(named, fmt.Sprintf("a part of %d more", more))
	}
	return strings.Join(named, ", ")
}
