// Package curve holds the smooth parts of a model, which trees cannot supply because they
// cannot extrapolate: how time grows with size and distance, and how it shrinks with queue depth.
package curve
