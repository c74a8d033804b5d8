package qos

// Activity counts the device requests that one file caused. Each field is indexed by learn.Op.
type Activity struct {
	Random, Sequential [2]float64 // requests
	Bytes              [2]float64
}
