package learn

import "github.com/vsdfs/vsdfs/learn/internal/blockio"

// Op is the direction of a request. Its String method gives "read" or "write".
type Op = blockio.Op

// The two directions, which index every pair of figures in this package.
const (
	Read  = blockio.Read
	Write = blockio.Write
)

// A Request is one transfer: an Op, and an Address and a Size in bytes.
type Request = blockio.Request

// A Record is one row of a trace: a Request, its Arrival, the Service time from
// then until its completion (0 if unknown), and the Stream or device it went to.
type Record = blockio.Record
