// Package admission decides what a device can promise, in time and in space. The daemon, the
// planner, tiering and the simulator all ask it. It only does arithmetic.
//
// A volume needs a [Share] of the time of each device that holds its files. A [Book] grants that
// only where the shares still sum to 1 or less, and no later volume takes a grant away. When a device
// turns out slower than its model the grants stay, and the guarantees lapse from the newest back
// until it recovers. An [Offer] says what a backing has left for one more volume.
package admission
