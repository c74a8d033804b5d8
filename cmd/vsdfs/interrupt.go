package main

import "context"

// interruptible runs a computation that has nothing to clean up, and abandons it if ctx ends first.
func interruptible[T any](ctx context.Context, work func() (T, error)) (result T, err error) {
	var value T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return result, ctx.Err()
	}
}
