package blockio

import "time"

// Op is the direction of a request. It indexes the pairs of figures kept for reads and writes.
type Op uint8

// The two directions.
const (
	Read Op = iota
	Write
)

// Ops lists both directions.
var Ops = [2]Op{Read, Write}

// String gives "read" or "write".
func (o Op) String() string {
	if o == Read {
		return "read"
	}
	return "write"
}

// A Request is one transfer to or from a device. Address and Size are in bytes.
type Request struct {
	Op            Op
	Address, Size int64
}

// End is the address just past the request.
func (r Request) End() int64 { return r.Address + r.Size }

// A Record is one row of a trace.
type Record struct {
	Request
	Arrival time.Duration // when it was issued, from the start of the trace
	Service time.Duration // from issue to completion; 0 if unknown
	Stream  int           // the trace's device or ASU column
}
