// Package fitness predicts how a workload that runs on one device would run on another,
// after Mesnier and others, "Modeling the relative fitness of storage".
//
// [Measure] runs the same seeded workloads on each device, and [Train] learns a [Model] of
// the pair from the two runs. [Observe] sums up a live workload's requests on the first
// device, and [Model.Predict] turns that into its performance on the second.
package fitness
