// Package admission keeps the book of guarantees: which volumes hold a place in
// each device's time, and in what order they got it.
//
// A place is given only where the shares still sum to 1 or less, and is never
// taken by a later volume. When a device turns out slower than its model the
// places stay, and the guarantees lapse from the newest back until it recovers.
// The package only does arithmetic; the daemon supplies the shares.
package admission
