package api

import (
	"context"
	"encoding/json"
	"io"
)

// Event is one line of an answer. Exactly one field is set.
type Event struct {
	Progress *Progress       `json:"progress,omitempty"`
	Output   []byte          `json:"output,omitempty"`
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

type outputKey struct{}

// WithOutput returns a context whose calls write to w whatever they send ahead of their result.
func WithOutput(ctx context.Context, w io.Writer) context.Context {
	return context.WithValue(ctx, outputKey{}, w)
}

// Output returns the writer that WithOutput put in ctx. Unlike Report it drops nothing, and so may block.
func Output(ctx context.Context) io.Writer {
	if w, ok := ctx.Value(outputKey{}).(io.Writer); ok {
		return w
	}
	return io.Discard
}
