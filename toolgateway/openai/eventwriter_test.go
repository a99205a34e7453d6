package openai

import (
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"
)

func TestASilentStreamHasAHeartbeat(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		reply := httptest.NewRecorder()
		stream := eventWriter{w: reply}
		stream.keepAlive()
		time.Sleep(firstBeat / 2)
		if stream.hasStarted() {
			t.Error("an early error could not have had its status")
		}
		time.Sleep(firstBeat + 2*beatInterval)
		stream.rest()
		time.Sleep(beatInterval)
		if got := reply.Body.String(); got != "\n\n\n" || reply.Header().Get("Content-Type") != "text/event-stream" {
			t.Errorf("got %q with %v, want three beats of an event stream", got, reply.Header())
		}
	})
}
