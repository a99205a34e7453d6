package openai

import (
	"bufio"
	"io"
	"strings"

	"github.com/tidwall/gjson"
)

const endOfStream = "[DONE]"

// eventReader reads a model's server-sent events. Both APIs say all in the data.
type eventReader struct {
	lines   *bufio.Scanner
	account *account
	// sawEnd is set once the model has sent endOfStream.
	sawEnd bool
}

func newEventReader(body io.Reader, account *account) *eventReader {
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, maxModelReply)
	return &eventReader{lines: lines, account: account}
}

// next returns an event's members, or nil after the last event.
func (e *eventReader) next() (fields, error) {
	var data strings.Builder
	for e.lines.Scan() && data.Len() <= maxModelReply {
		line := e.lines.Text()
		if part, isData := strings.CutPrefix(line, "data:"); isData {
			// Line breaks in JSON mean nothing, and without them an event is one line.
			data.WriteString(strings.TrimSpace(part))
		} else if line == "" && data.Len() > 0 {
			break
		}
	}
	if err := e.lines.Err(); err != nil {
		return nil, modelFault(brokeOff, err)
	}
	if e.sawEnd = data.String() == endOfStream; e.sawEnd || data.Len() == 0 {
		return nil, nil
	}
	event, err := e.account.checked(data.String())
	if err != nil {
		return nil, err
	}
	return fieldsOf(gjson.Parse(event)), nil
}

// reportsError finds an error in a reply or an event that came with status 200.
func reportsError(object string) bool {
	return isSet(gjson.Get(object, "error")) || isSet(gjson.Get(object, "response.error")) || gjson.Get(object, "type").Str == "error"
}
