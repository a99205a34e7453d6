package openai

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"
)

var (
	openingEvents = []string{"response.created", "response.queued", "response.in_progress"}
	closingEvents = []string{"response.completed", "response.incomplete", "response.failed"}
)

// responsesRound is one streamed response on its way to the caller. Its maps
// go by the model's output_index.
type responsesRound struct {
	*responses
	// opening and held wait for something that the caller may see, and vanish
	// with a round that has nothing else but the gateway's calls.
	opening, held   []fields
	hidden, waiting map[string]bool
	// withholding is set from the first message of a round that may not be the
	// last, if only the last one's text is wanted.
	withholding bool
	// paragraph is nil unless the round's text would run into an earlier one's.
	paragraph *streamedBreak
	// positions gives an item its index in the caller's output.
	positions map[string]int
	// first is the position of the round's first item.
	first int
	done  []string
}

func (r *responses) relay(events *eventReader) (calls gjson.Result, err error) {
	round := responsesRound{
		responses: r, first: len(r.shown), hidden: map[string]bool{}, waiting: map[string]bool{}, positions: map[string]int{},
	}
	if needsBreak(lastText(r.shown)) {
		round.paragraph = &streamedBreak{}
	}
	for {
		event, err := events.next()
		switch kind := event.get("type").Str; {
		case err != nil:
			return calls, err
		case event == nil:
			return calls, modelFault(brokeOff, nil)
		case kind == "error":
			round.release()
			r.send(event)
			return calls, nil
		case kind == "" && isSet(event.get("error")):
			r.abort(event.get("error"))
			return calls, nil
		case slices.Contains(closingEvents, kind):
			return round.end(event), nil
		case slices.Contains(openingEvents, kind):
			round.open(event)
		default:
			round.pass(event)
		}
	}
}

func (r *responsesRound) open(event fields) {
	if r.sequence == 0 {
		response := fieldsOf(event.get("response"))
		r.restore(response)
		r.streamID = response["id"]
		r.opening = append(r.opening, event.with("response", response.encode()))
	}
}

func (r *responsesRound) pass(event fields) {
	index, item := event["output_index"], event.get("item")
	isDone := event.get("type").Str == "response.output_item.done"
	if _, shown := r.positions[index]; !shown && item.IsObject() {
		r.withholding = r.withholding || r.wantsJSON && r.mayRun() && isMessage(item)
		r.hidden[index] = r.isOurCall(item) || isDone && r.wouldBeRefused(item)
		r.waiting[index] = r.withholding || isReasoning(item) && (r.offered || r.account.shared)
	}
	if isDone {
		r.done = append(r.done, item.Raw)
	}
	switch {
	case r.hidden[index]:
	case r.waiting[index]:
		r.held = append(r.held, event)
	case index == "":
		// It belongs to no item, so it says nothing of where the reasoning leads.
		r.releaseOpening()
		r.send(event)
	default:
		r.release()
		r.place(event)
	}
}

func (r *responsesRound) releaseOpening() {
	for _, event := range r.opening {
		r.send(event)
	}
	r.opening = nil
}

func (r *responsesRound) release() {
	r.releaseOpening()
	for _, event := range r.held {
		if !r.hidden[event["output_index"]] {
			r.place(event)
		}
	}
	r.held = nil
	clear(r.waiting)
}

// hideUnshown hides the held items that the caller's output has no room for. They are the round's last.
func (r *responsesRound) hideUnshown() {
	for _, event := range r.held {
		if index := event["output_index"]; !r.hidden[index] {
			r.hidden[index] = r.position(index) >= len(r.shown)
		}
	}
}

func (r *responsesRound) position(index string) int {
	if _, placed := r.positions[index]; !placed {
		r.positions[index] = r.first + len(r.positions)
	}
	return r.positions[index]
}

// place sends an item's event under the item's index in the caller's output.
func (r *responsesRound) place(event fields) {
	event["output_index"] = strconv.Itoa(r.position(event["output_index"]))
	if r.paragraph != nil {
		r.paragraph.apply(event)
	}
	r.send(event)
}

// end returns the calls to run, or finishes the caller's stream.
func (r *responsesRound) end(event fields) gjson.Result {
	response := fieldsOf(event.get("response"))
	if !isSet(response.get("output")) {
		// Some servers do not repeat what they have streamed.
		response["output"] = arrayOf(r.done...)
	}
	if calls := r.take(response); calls.Exists() {
		return calls
	}
	r.hideUnshown()
	r.release()
	// A stored response keeps the last round's id, the one to go on from.
	if !r.isStored() && r.streamID != "" {
		response["id"] = r.streamID
	}
	r.send(event.with("response", response.encode()))
	return gjson.Result{}
}

func (r *responses) send(event fields) {
	event["sequence_number"] = strconv.Itoa(r.sequence)
	r.sequence++
	r.stream.send(event.get("type").Str, event.encode())
}

// abort also nests the error, since that is where the SDKs look for one.
func (r *responses) abort(problem gjson.Result) {
	event := fields{"type": `"error"`, "error": problem.Raw}
	for _, name := range []string{"code", "message", "param"} {
		event[name] = cmp.Or(problem.Get(name).Raw, "null")
	}
	r.send(event)
}
