package control

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

const progressEvery = 100 * time.Millisecond

var statusOf = map[api.Kind]int{
	api.Invalid:     http.StatusBadRequest,
	api.Denied:      http.StatusForbidden,
	api.NotFound:    http.StatusNotFound,
	api.Exists:      http.StatusConflict,
	api.InUse:       http.StatusConflict,
	api.NotAdmitted: http.StatusConflict,
	api.NoSpace:     http.StatusInsufficientStorage,
	api.Unavailable: http.StatusServiceUnavailable,
}

// answer writes the events of one call. Write errors go unreported: they mean
// that the client has left, which also cancels the call.
type answer struct {
	w http.ResponseWriter

	mu         sync.Mutex
	reportedAt time.Time
	finished   bool
	reporting  sync.Mutex // held, beyond mu, while a report is being written
}

func newAnswer(w http.ResponseWriter) *answer {
	w.Header().Set("Content-Type", "application/x-ndjson")
	return &answer{w: w}
}

// progress never blocks, so a client that is suspended holds up no work.
func (a *answer) progress(p api.Progress) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.finished || time.Since(a.reportedAt) < progressEvery || !a.reporting.TryLock() {
		return
	}
	a.reportedAt = time.Now()
	go func() {
		defer a.reporting.Unlock()
		_ = json.NewEncoder(a.w).Encode(api.Event{Progress: &p})
		_ = http.NewResponseController(a.w).Flush()
	}()
}

// Write sends output, and waits until the client has room for it.
func (a *answer) Write(data []byte) (int, error) {
	a.mu.Lock()
	if a.reportedAt.IsZero() {
		a.reportedAt = time.Now()
	}
	a.mu.Unlock()
	a.reporting.Lock()
	defer a.reporting.Unlock()
	return len(data), cmp.Or(json.NewEncoder(a.w).Encode(api.Event{Output: data}), http.NewResponseController(a.w).Flush())
}

func (a *answer) finish(result any, err error) {
	a.mu.Lock()
	a.finished = true
	begun := !a.reportedAt.IsZero()
	a.mu.Unlock()
	a.reporting.Lock()
	defer a.reporting.Unlock()

	var event api.Event
	if err == nil {
		event.Result, err = json.Marshal(result)
	}
	if errors.Is(err, context.Canceled) {
		err = api.Errorf(api.Unavailable, "the daemon stopped before the work was done; start it, then try again")
	}
	if err != nil {
		event.Error = &api.Error{Kind: api.KindOf(err), Message: err.Error()}
		if !begun {
			a.w.WriteHeader(cmp.Or(statusOf[event.Error.Kind], http.StatusInternalServerError))
		}
	}
	_ = json.NewEncoder(a.w).Encode(event)
}
