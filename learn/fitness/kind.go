package fitness

import (
	"fmt"
	"slices"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/learn/internal/tree"
)

// A Kind says what a model sees and what it predicts.
type Kind string

// The paper's four kinds.
const (
	// Absolute is trained on the target's own characteristics, and then given the origin's.
	Absolute Kind = "absolute"
	// Relative maps the origin's characteristics to the target's performance.
	Relative Kind = "relative"
	// RelativePerformance also sees the origin's performance and utilisation.
	RelativePerformance Kind = "relative-performance"
	// RelativeFitness sees the same, and predicts the target's performance over the origin's.
	RelativeFitness Kind = "relative-fitness"
)

var kinds = []Kind{Absolute, Relative, RelativePerformance, RelativeFitness}

// featureNames has the characteristics first, then what only the origin can show.
var featureNames = []string{
	"write-share", "read-size", "write-size", "read-seek", "write-seek", "depth", "sequential-share", "size", "seek",
	"bandwidth", "throughput", "latency", "utilisation",
}

const characteristicCount = 9

func (o Observation) vector() (x tree.Vector) {
	seek := (1-o.WriteShare)*o.Seek[learn.Read] + o.WriteShare*o.Seek[learn.Write]
	for i, v := range []float64{
		o.WriteShare, o.Size[learn.Read], o.Size[learn.Write], o.Seek[learn.Read], o.Seek[learn.Write], o.Depth, o.SequentialShare, o.meanSize(), seek,
		o.Bandwidth, o.Throughput, o.Latency, o.Utilisation,
	} {
		x[i] = float32(v)
	}
	return x
}

func (k Kind) check() error {
	if !slices.Contains(kinds, k) {
		return fmt.Errorf("unknown kind %.40q; use absolute, relative, relative-performance or relative-fitness", string(k))
	}
	return nil
}

func (k Kind) features() (positions []int) {
	for i := range featureNames {
		if i < characteristicCount || k == RelativePerformance || k == RelativeFitness {
			positions = append(positions, i)
		}
	}
	return positions
}

// unit is what the kind's prediction of a metric is a multiple of.
func (k Kind) unit(origin Observation, metric int) float64 {
	if k == RelativeFitness {
		return origin.values()[metric]
	}
	return 1
}
