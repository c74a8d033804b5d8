// Package blockio holds the request types that learn shares with its internal packages.
package blockio
