package fitness

import (
	"bytes"
	"errors"
	"math"
	"slices"

	"github.com/vsdfs/vsdfs/learn/internal/text"
	"github.com/vsdfs/vsdfs/learn/internal/tree"
)

var modelHeader = text.Header{Format: "vsdfs-fitness-model", Version: 1}

// A Model predicts performance on one device from an observation on another. It is immutable and safe to share.
type Model struct{ file modelFile }

type modelFile struct {
	text.Header
	From       string             `json:"from"`
	To         string             `json:"to"`
	Samples    int                `json:"samples"`
	Kind       Kind               `json:"kind"`
	Scores     []Score            `json:"scores"`
	Predictors [metrics]predictor `json:"predictors"` // bandwidth, throughput, latency
}

// A predictor's trees add up to the logarithm of one metric, in its kind's unit.
type predictor struct {
	Features []string      `json:"features"`
	Trees    []tree.Stored `json:"trees"`
	forest   *tree.Forest
}

func (p *predictor) prepare() (err error) {
	p.forest, err = tree.NewForest(p.Trees, p.Features, featureNames)
	return err
}

func (p *predictor) predict(k Kind, origin Observation, metric int) float64 {
	x := origin.vector()
	return math.Exp(min(max(p.forest.Predict(&x), -60), 60)) * k.unit(origin, metric)
}

// Devices names where workloads are observed, and where their performance is predicted.
func (m *Model) Devices() (from, to string) { return m.file.From, m.file.To }

// Kind is the kind that Predict uses.
func (m *Model) Kind() Kind { return m.file.Kind }

// Scores gives the cross-validated errors of the kinds that training tried.
func (m *Model) Scores() []Score { return slices.Clone(m.file.Scores) }

func (m *Model) score() int {
	return slices.IndexFunc(m.file.Scores, func(s Score) bool { return s.Kind == m.file.Kind })
}

// Encode returns the model as a file holds it.
func (m *Model) Encode() []byte { return text.Marshal(m.file) }

// Decode reads what Encode wrote. Whatever the data, a model that it returns is safe to use.
func Decode(data []byte) (*Model, error) {
	data, err := text.ReadAll(bytes.NewReader(data), maxFileBytes)
	if err != nil {
		return nil, err
	}
	m := &Model{}
	f := &m.file
	if err := text.Unmarshal(data, modelHeader, f); err != nil {
		return nil, err
	}
	f.From, f.To = text.Printable(f.From), text.Printable(f.To)
	if m.score() < 0 {
		return nil, text.Damaged(errors.New("it has no score for its kind"))
	}
	for _, s := range f.Scores {
		if err := s.Kind.check(); err != nil {
			return nil, text.Damaged(err)
		}
	}
	for i := range f.Predictors {
		if err := f.Predictors[i].prepare(); err != nil {
			return nil, text.Damaged(err)
		}
	}
	return m, nil
}

// Load is Decode for a file.
func Load(path string) (*Model, error) { return text.Load("fitness model", path, maxFileBytes, Decode) }
