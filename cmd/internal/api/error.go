package api

import (
	"errors"
	"fmt"
)

// Kind sorts errors for programs.
type Kind string

// The kinds of error.
const (
	Invalid     Kind = "invalid"      // the request itself is wrong
	NotFound    Kind = "not-found"    // no such volume, backing or file
	Exists      Kind = "exists"       // the name is taken
	InUse       Kind = "in-use"       // busy, or holding data that would be lost
	NoSpace     Kind = "no-space"     // not enough bytes
	NotAdmitted Kind = "not-admitted" // not enough device time to keep the promise
	Unavailable Kind = "unavailable"  // no daemon answers, or it is stopping
	Denied      Kind = "denied"       // the caller is another user
	Failed      Kind = "failed"       // anything else
)

// Error is a failed call. Its message names the thing, the cause and the way out.
type Error struct {
	Kind    Kind   `json:"kind"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// Errorf makes an error of the given kind.
func Errorf(kind Kind, format string, args ...any) error {
	return &Error{kind, fmt.Sprintf(format, args...)}
}

// KindOf gives the kind of err: Failed if it has none, and "" for nil.
func KindOf(err error) Kind {
	if err == nil {
		return ""
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Kind
	}
	return Failed
}
