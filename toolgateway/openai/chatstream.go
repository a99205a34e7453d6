package openai

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"
)

// maxHeld bounds the empty chunks that are kept. Some servers send them as a heartbeat.
const maxHeld = 64

// chatRound is one streamed turn on its way to the caller.
type chatRound struct {
	*chat
	message draft
	calls   []*streamedCall
	theirs  int
	// held chunks show nothing yet, or text that is withheld. They go out before
	// the next one that is shown, or vanish with a round that the gateway answers.
	held         []chunk
	finishReason string
	roundUsage   gjson.Result
	// last is the latest event with a fragment of a call.
	last fields
}

// chunk is an event taken apart. choice and delta are empty if it has no choice.
type chunk struct{ event, choice, delta fields }

// streamedCall is a tool call whose fragments are still arriving.
type streamedCall struct {
	draft
	index string
	// sorted is set once it is known whose call it is. position is then its
	// index among the caller's, or empty for the gateway's.
	sorted   bool
	position string
}

func (c *chat) relay(events *eventReader) (calls gjson.Result, err error) {
	round := chatRound{chat: c}
	c.owesBreak = needsBreak(c.lastText)
	for {
		event, err := events.next()
		switch {
		case err != nil:
			return calls, err
		case event == nil && round.finishReason == "" && !events.sawEnd:
			return calls, modelFault(brokeOff, nil)
		case event == nil:
			return round.end(), nil
		case isSet(event.get("error")):
			c.abort(event.get("error"))
			return calls, nil
		}
		if err := round.take(event); err != nil {
			return calls, err
		}
	}
}

func (r *chatRound) take(event fields) error {
	c := chunk{event: event, choice: fieldsOf(event.get("choices").Get("0"))}
	c.delta = fieldsOf(c.choice.get("delta"))
	if usage := event.get("usage"); usage.IsObject() {
		r.roundUsage = usage
		r.withUsage(event)
	}
	fragments := c.delta.get("tool_calls")
	delete(c.delta, "tool_calls")
	r.message.add(c.delta)
	var shown []string
	for _, fragment := range each(fragments) {
		r.last, shown = event, append(shown, r.takeFragment(fieldsOf(fragment))...)
	}
	if len(r.calls) > maxModelCalls {
		return modelFault(unanswerable, nil)
	}
	if shown != nil {
		c.delta["tool_calls"] = arrayOf(shown...)
	}

	finish := c.choice.get("finish_reason").Str
	r.finishReason = cmp.Or(finish, r.finishReason)
	switch {
	case c.showsSomething() && r.withholdsText():
		r.held = append(r.held, c)
	case c.showsSomething() && finish == "":
		r.release()
		r.send(c)
	case c.showsSomething():
		// Its text is due now, but whether the caller's stream ends here is not known yet.
		r.release()
		r.send(chunk{event.with("usage", "null"), c.choice.with("finish_reason", "null"), c.delta})
		delete(c.choice, "logprobs")
		r.held = append(r.held, chunk{event, c.choice, fields{}})
	case finish != "", !isSet(fragments) && len(r.held) < maxHeld, event.get("usage").IsObject() && r.finishReason != "":
		r.held = append(r.held, c)
	}
	return nil
}

// withholdsText is true from the first text of a round that may not be the last, if only the last one's is wanted.
func (r *chatRound) withholdsText() bool {
	return r.wantsJSON && r.mayRun() && r.theirs == 0 && r.message.hasText("content")
}

func (c chunk) showsSomething() bool {
	for name := range c.delta {
		if name != "role" && isSet(c.delta.get(name)) {
			return true
		}
	}
	return false
}

// takeFragment returns what the caller is to see of a piece of a tool call.
func (r *chatRound) takeFragment(fragment fields) []string {
	call := r.callFor(fragment)
	delete(fragment, "index")
	call.add(fragment)
	switch {
	case call.position != "":
		return []string{fragment.with("index", call.position).encode()}
	case !call.sorted && isSet(fragment.get("function").Get("arguments")):
		// The name is whole once the arguments begin.
		return r.sort(call)
	}
	return nil
}

// callFor goes by the index. Some servers leave it out, or give every call the
// same one, and then a new id starts a new call.
func (r *chatRound) callFor(fragment fields) *streamedCall {
	id := fragment.get("id").Str
	for _, call := range slices.Backward(r.calls) {
		if call.index == fragment["index"] && (id == "" || call.id() == "" || id == call.id()) {
			return call
		}
	}
	r.calls = append(r.calls, &streamedCall{index: fragment["index"]})
	return r.calls[len(r.calls)-1]
}

func (c *streamedCall) id() string { return c.text("id") }

// sort decides whose call it is, and returns it as far as it has come if it is the caller's.
func (r *chatRound) sort(call *streamedCall) []string {
	call.sorted = true
	whole := call.fields()
	if r.isOurCall(gjson.Parse(whole.encode())) {
		return nil
	}
	call.position = strconv.Itoa(r.theirs)
	r.theirs++
	return []string{whole.with("index", call.position).encode()}
}

// end returns the calls to run, or finishes the caller's stream.
func (r *chatRound) end() gjson.Result {
	var all, late []string
	for _, call := range r.calls {
		if !call.sorted {
			late = append(late, r.sort(call)...)
		}
		whole := call.fields()
		whole["type"] = cmp.Or(whole["type"], `"function"`)
		all = append(all, whole.encode())
	}
	if r.continues(len(all)-r.theirs, r.theirs, r.finishReason) {
		r.usage = addUsage(r.usage, r.roundUsage)
		r.turn = r.message.fields().with("tool_calls", arrayOf(all...))
		return r.turn.get("tool_calls")
	}
	if late != nil {
		r.send(chunk{r.last.with("usage", "null"), fields{"index": "0", "finish_reason": "null"}, fields{"tool_calls": arrayOf(late...)}})
	}
	for _, c := range r.held {
		if len(all) > 0 {
			settle(c.choice, r.theirs)
		}
	}
	r.release()
	r.stream.send("", endOfStream)
	return gjson.Result{}
}

func (r *chatRound) release() {
	for _, c := range r.held {
		r.send(c)
	}
	r.held = nil
}

// send makes the rounds read as one completion: one id, the role once, and a paragraph each.
func (c *chat) send(out chunk) {
	if c.streamID == "" && isSet(out.event.get("id")) {
		c.streamID = out.event["id"]
	}
	if c.streamID != "" {
		out.event["id"] = c.streamID
	}
	if len(out.choice) > 0 {
		if delete(out.delta, "role"); !c.sentRole {
			out.delta["role"], c.sentRole = `"assistant"`, true
		}
		if text := out.delta.get("content").Str; text != "" {
			if c.owesBreak {
				out.delta["content"] = quote(paragraphBreak + text)
			}
			c.lastText, c.owesBreak = text, false
		}
		out.choice["delta"] = out.delta.encode()
		out.event["choices"] = arrayOf(out.choice.encode())
	}
	c.stream.send("", out.event.encode())
}
