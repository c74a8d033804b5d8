package api

import (
	"context"
	"encoding/json"
)

// Event is one line of an answer. Exactly one field is set.
type Event struct {
	Progress *Progress       `json:"progress,omitempty"`
	Result   json.RawMessage `json:"result,omitempty"`
	Error    *Error          `json:"error,omitempty"`
}

// Progress tells how far long work has come.
type Progress struct {
	Fraction float64 `json:"fraction"`
	Detail   string  `json:"detail,omitempty"`
}

type progressKey struct{}

// WithProgress returns a context whose calls tell report how far they have come.
func WithProgress(ctx context.Context, report func(Progress)) context.Context {
	return context.WithValue(ctx, progressKey{}, report)
}

// Report passes p to whoever asked for progress on ctx, if anyone did.
func Report(ctx context.Context, p Progress) {
	if report, ok := ctx.Value(progressKey{}).(func(Progress)); ok {
		report(p)
	}
}
