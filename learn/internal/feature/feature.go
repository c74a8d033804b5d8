package feature

import (
	"slices"

	"github.com/vsdfs/vsdfs/learn/internal/tree"
)

// Positions in a vector. Distances are in bytes and times in nanoseconds.
const (
	Op         = iota // 0 read, 1 write
	Size              // of the request
	Sequential        // 1 if it starts where the last request ended
	Distance          // absolute Gap
	Gap               // from the end of the last request; negative is backwards
	Run               // length of the sequential run that it continues, up to MaxRun

	Address  // features from here on need the long history
	Address1 // from the start of the last request, and of the four before it
	Address2
	Address3
	Address4
	Address5
	Time1 // since the last arrival, and the two before it
	Time2
	Time3
	Hit     // 1 if an approximate LRU cache holds its first block
	Idle    // since the last completion
	ReadGap // from the end of the last read, which a drive reads ahead of
	Segment // from the start of the nearest recent run of reads at or below it; 0 if it continues the last read
	Recency // requests since its first block was last touched
	Writes  // writes since the last read
	Count
)

// MaxRun is where the Run feature stops counting.
const MaxRun = 1 << 20

// Names gives each position's name in model files and reports.
var Names = []string{
	"op", "size", "sequential", "distance", "gap", "run",
	"address", "address-1", "address-2", "address-3", "address-4", "address-5",
	"time-1", "time-2", "time-3", "hit", "idle", "read-gap", "segment", "recency", "writes",
}

// Paper is the SBCART paper's vector without its cache feature, Hit.
var Paper = []int{Time1, Time2, Time3, Address, Address1, Address2, Address3, Address4, Address5, Size, Op, Sequential}

// NeedHistory reports whether any of the features takes more than a Head to compute.
func NeedHistory(used []int) bool { return len(used) > 0 && slices.Max(used) >= Address }

func flag(b bool) float32 {
	if b {
		return 1
	}
	return 0
}

// A Vector holds one request's features.
type Vector = tree.Vector
