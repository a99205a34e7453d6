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
	// opening and reasoning wait for something that the caller may see, and
	// vanish with a round that has nothing else but the gateway's calls.
	opening, reasoning []fields
	hidden, waiting    map[string]bool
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
	if !r.stream.started {
		response := fieldsOf(event.get("response"))
		r.restore(response)
		r.streamID = response["id"]
		r.opening = append(r.opening, event.with("response", response.encode()))
	}
}

func (r *responsesRound) pass(event fields) {
	index, item := event["output_index"], event.get("item")
	if _, shown := r.positions[index]; !shown && item.IsObject() {
		r.hidden[index], r.waiting[index] = r.isOurCall(item), r.offered && isReasoning(item)
	}
	if event.get("type").Str == "response.output_item.done" {
		r.done = append(r.done, item.Raw)
	}
	switch {
	case r.hidden[index]:
	case r.waiting[index]:
		r.reasoning = append(r.reasoning, event)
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
	for _, event := range r.reasoning {
		r.place(event)
	}
	r.reasoning = nil
	clear(r.waiting)
}

// place sends an item's event under the item's index in the caller's output.
func (r *responsesRound) place(event fields) {
	position, placed := r.positions[event["output_index"]]
	if !placed {
		position = r.first + len(r.positions)
		r.positions[event["output_index"]] = position
	}
	event["output_index"] = strconv.Itoa(position)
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
	if len(r.shown) == r.first+len(r.positions) {
		r.reasoning = nil
	}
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
