// Package forecast says how a volume would run on another backing, from requests that it has just
// made. It is arithmetic alone. Start at [Predict].
//
// Each request is taken to cost the program some time of its own, which a move does not change, and
// some time on the device, which a model of the target gives.
package forecast
