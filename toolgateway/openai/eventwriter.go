package openai

import (
	"io"
	"net/http"
	"strings"
	"sync"
	"time"
)

const (
	// firstBeat is how long a reply may wait to see whether it is an error.
	firstBeat = time.Second
	// beatInterval is below usual read timeouts. go-openai gives up after 300 beats in a row.
	beatInterval = 5 * time.Second
	// heartbeat is an empty line, which readers of events skip. After a comment,
	// go-openai would no longer recognize an error event.
	heartbeat = "\n"
)

// eventWriter sends events to the caller. Until it has started, the reply can
// still be an error with a status of its own.
type eventWriter struct {
	w       http.ResponseWriter
	mu      sync.Mutex
	started bool
	// stop ends the heartbeat, and is nil until there is one.
	stop    chan struct{}
	beating sync.WaitGroup
}

func (e *eventWriter) send(name, data string) {
	event := "data: " + data + "\n\n"
	if name != "" && !strings.ContainsAny(name, "\r\n") {
		event = "event: " + name + "\n" + event
	}
	e.write(event)
}

// write ignores a failure, which also cancels the request's context.
func (e *eventWriter) write(text string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.started {
		e.started = true
		header := e.w.Header()
		header.Set("Content-Type", "text/event-stream")
		header.Set("Cache-Control", "no-store")
		header.Set("X-Accel-Buffering", "no") // Or nginx holds the text back.
	}
	_, _ = io.WriteString(e.w, text)
	_ = http.NewResponseController(e.w).Flush()
}

func (e *eventWriter) hasStarted() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.started
}

// keepAlive sends heartbeats until rest is called. Meanwhile nothing else may
// touch the reply or its headers.
func (e *eventWriter) keepAlive() {
	if e.stop != nil {
		return
	}
	e.stop = make(chan struct{})
	e.beating.Go(func() {
		for wait := firstBeat; ; wait = beatInterval {
			select {
			case <-e.stop:
				return
			case <-time.After(wait):
				e.write(heartbeat)
			}
		}
	})
}

// rest returns once the last heartbeat has been written.
func (e *eventWriter) rest() {
	if e.stop != nil {
		close(e.stop)
		e.beating.Wait()
	}
}
