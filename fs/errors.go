package fs

import (
	"errors"
	"fmt"
)

// The kinds of error, for errors.Is. The errors themselves are sentences fit for an operator.
var (
	ErrNotFound = errors.New("not found")
	ErrExists   = errors.New("already exists")
	ErrInUse    = errors.New("in use")
	ErrNoSpace  = errors.New("no space")
)

// A kindError is of a kind that its text need not mention.
type kindError struct {
	error
	kind error
}

func (e kindError) Unwrap() []error { return []error{e.error, e.kind} }

func errorf(kind error, format string, args ...any) error {
	return kindError{fmt.Errorf(format, args...), kind}
}

// classify gives err the kind, if it wraps cause.
func classify(err, cause, kind error) error {
	if errors.Is(err, cause) {
		return kindError{err, kind}
	}
	return err
}
