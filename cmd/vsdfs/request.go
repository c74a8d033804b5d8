package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/learn"
)

// ask makes one call to the daemon.
func ask[In, Out any](ctx context.Context, a *app, call api.Call[In, Out], in In) (out Out, err error) {
	state, err := a.stateDir()
	if err != nil {
		return out, err
	}
	return call.Do(ctx, api.NewClient(state), in)
}

// askSlowly makes a call whose progress, if it reports any, is shown under label.
func askSlowly[In, Out any](ctx context.Context, a *app, label string, call api.Call[In, Out], in In) (Out, error) {
	progress := a.progress(label)
	defer progress.Done()
	return ask(api.WithProgress(ctx, func(p api.Progress) { progress.Update(p.Fraction, p.Detail) }), a, call, in)
}

// modelArgument loads a MODEL here, where the user's files and working directory
// are, and packs it for the daemon.
func modelArgument(spec string) (api.Model, error) {
	if slices.Contains(learn.BuiltIns(), spec) {
		return api.Model{Name: spec}, nil // the daemon learns each only once
	}
	model, err := learn.Load(spec)
	if err != nil {
		return api.Model{}, err
	}
	return api.Model{Name: model.Name(), Data: model.Encode()}, nil
}

func referenceArgument(spec string) (api.Model, error) {
	if strings.EqualFold(spec, api.BestEffort) {
		return api.Model{Name: api.BestEffort}, nil
	}
	return modelArgument(spec)
}

// pathArgument makes a directory's path fit for the daemon, whose working directory differs.
func pathArgument(path string) (string, error) {
	if path == "" {
		return "", usagef("a directory's path cannot be empty")
	}
	path, err := filepath.Abs(path)
	if err == nil && !utf8.ValidString(path) {
		err = fmt.Errorf("the path %s is not valid UTF-8; choose another directory", path)
	}
	return path, err
}

// order makes a call whose result is of no interest, and says a line if it succeeds.
func order[In, Out any](ctx context.Context, a *app, call api.Call[In, Out], in In, format string, args ...any) error {
	_, err := ask(ctx, a, call, in)
	if err == nil {
		a.sayf(format, args...)
	}
	return err
}

func (a *app) status(ctx context.Context) (api.Status, error) {
	return ask(ctx, a, api.GetStatus, api.Nothing{})
}
