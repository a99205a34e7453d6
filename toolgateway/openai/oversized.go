package openai

import (
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/toolgateway/internal/cut"
	"github.com/tollgate-mcp/tollgate/toolgateway/openai/internal/model"
	"github.com/tollgate-mcp/tollgate/toolgateway/openai/internal/rawjson"
)

const (
	// largeResult is the size past which a result may be why a model refuses a request.
	largeResult = 64_000
	// retryBudget is shared by the large results, since the model is asked only once more.
	retryBudget = 32_000
)

var (
	// Servers refuse a long request with any of these: 429 is for tokens a minute, 500 for a failed template.
	sizeStatuses = []int{
		http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity, http.StatusTooManyRequests, http.StatusInternalServerError,
	}
	blamesSize = regexp.MustCompile(`(?i)context.?(length|window|size)|too (long|large|many tokens)`)
)

// largeAnswer is an answer as the request holds it, and what it was made of.
type largeAnswer struct {
	id, item string
	result   action.Result
}

func (l *loop) noteIfLarge(id, item string, result action.Result) {
	if len(item) > largeResult && len(result.Text()) > largeResult {
		l.large = append(l.large, largeAnswer{id, item, result})
	}
}

// cutResults cuts the large results in a request that was refused, and reports whether there were any.
func (l *loop) cutResults(refused *model.Refusal) bool {
	if !slices.Contains(sizeStatuses, refused.Status) {
		return false
	}
	history := l.request[l.added.History]
	large := slices.DeleteFunc(l.large, func(answer largeAnswer) bool { return !strings.Contains(history, answer.item) })
	for _, answer := range large {
		whole := answer.result.JSON
		if len(answer.result.Blocks) > 0 {
			whole = []byte(rawjson.Quote(action.Result{JSON: whole, Blocks: answer.result.Blocks}.Text()))
		}
		shorter := action.Result{JSON: cut.Result(whole, max(retryBudget/len(large), cut.MinBudget), cut.AskForLess), Notice: answer.result.Notice}
		history = strings.Replace(history, answer.item, string(l.shape.appendAnswer(nil, answer.id, shorter)), 1)
		l.request[l.added.History] = history
	}
	l.large = nil
	return len(large) > 0
}
