// Package learn predicts how long a device takes to serve a request.
//
// A [Model] comes from [Load] (a built-in name, plain bounds or a file), from [Profile]
// (a real directory) or from [Train] (traces). A [Stream] prices one history of requests
// with it. Models aim first at unbiased sums, which is what a scheduler's clocks add up,
// and price any request sensibly, however far it lies from what they were trained on.
//
// A [Drive] is an analytic device for simulation and emulation. Package fitness predicts
// how a whole workload would run on another device.
package learn
