package learn

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/curve"
	"github.com/vsdfs/vsdfs/learn/internal/text"
	"github.com/vsdfs/vsdfs/learn/internal/tree"
)

const maxModelBytes = 32 << 20

var modelHeader = text.Header{Format: "vsdfs-model", Version: 1}

// modelFile is a model as it is stored. It has bounds or is learned, never both.
type modelFile struct {
	text.Header
	Name    string   `json:"name"`
	Origin  Origin   `json:"origin"`
	Bounds  *bounds  `json:"bounds,omitempty"`
	Learned *learned `json:"learned,omitempty"`
}

// Origin says where a model came from.
type Origin struct {
	Kind     string    `json:"kind"` // built-in, bounds, profile or trace
	Source   string    `json:"source"`
	Learner  string    `json:"learner,omitempty"`
	Seed     uint64    `json:"seed,omitempty"`
	Requests int       `json:"requests,omitempty"` // that it was trained on
	HeldOut  *Accuracy `json:"held_out,omitempty"` // of a model trained alike on part of them, tested on the rest
	Notes    []string  `json:"notes,omitempty"`    // what had to be assumed
}

// A TrainedRange holds the extremes of the requests that a model was trained on.
type TrainedRange struct {
	Size     [2]int64         `json:"size_bytes"`
	Address  [2]int64         `json:"address_bytes"`
	Distance int64            `json:"distance_bytes"` // the longest
	Idle     [2]time.Duration `json:"idle_ns"`
}

// learned prices a request at depth 1 as
//
//	trees × line + Within × bytes up to the largest trained size + Beyond × bytes past it
//
// With lines the trees predict a ratio; without, nanoseconds. Pairs are by Op.
type learned struct {
	Range      TrainedRange         `json:"range"`
	Lines      *[2]curve.Line       `json:"lines,omitempty"`
	Within     [2]float64           `json:"within_byte_ns"`
	Beyond     [2]float64           `json:"beyond_byte_ns"`
	Floor      time.Duration        `json:"floor_ns"`
	Destage    time.Duration        `json:"destage_ns,omitempty"` // what a scattered write costs once the cache is full
	Sync       time.Duration        `json:"sync_ns"`
	DataSync   time.Duration        `json:"data_sync_ns"`
	Speedups   *[2][2]curve.Speedup `json:"speedups,omitempty"` // by Op, then random or sequential
	Features   []string             `json:"features"`
	Importance []float32            `json:"importance"` // by feature: its share of the error that splits removed
	Trees      []tree.Stored        `json:"trees"`
}

// Encode returns the model as a file holds it.
func (m *Model) Encode() []byte { return text.Marshal(m.file) }

// Decode reads what Encode wrote. Whatever the data, a model that it returns is safe to use.
func Decode(data []byte) (*Model, error) {
	data, err := text.ReadAll(bytes.NewReader(data), maxModelBytes)
	if err != nil {
		return nil, err
	}
	var f modelFile
	if err := text.Unmarshal(data, modelHeader, &f); err != nil {
		return nil, err
	}
	for _, s := range []*string{&f.Name, &f.Origin.Kind, &f.Origin.Source, &f.Origin.Learner} {
		*s = text.Printable(*s)
	}
	for i, note := range f.Origin.Notes {
		f.Origin.Notes[i] = text.Printable(note)
	}
	m, err := newModel(f)
	if err != nil {
		return nil, text.Damaged(err)
	}
	return m, nil
}

func (f *modelFile) check() error {
	switch {
	case (f.Bounds == nil) == (f.Learned == nil):
		return errors.New("it must hold either bounds or trees")
	case f.Bounds != nil:
		return f.Bounds.check()
	}
	l, r := f.Learned, f.Learned.Range
	switch {
	case r.Size[0] < 1 || r.Size[1] < r.Size[0] || r.Address[0] < 0 || r.Address[1] < r.Address[0] || r.Address[1] > 1<<62 || r.Distance < 1:
		return errors.New("its trained range is impossible")
	case !curve.Within(0, 1e12, l.Within[Read], l.Within[Write]) || !curve.Within(1e-6, 1e12, l.Beyond[Read], l.Beyond[Write]):
		return errors.New("its transfer rates are out of range")
	case !curve.Within(0, 1e15, float64(l.Floor), float64(l.Destage), float64(l.Sync), float64(l.DataSync)):
		return errors.New("its fixed times are out of range")
	case len(l.Importance) != len(l.Features) || len(l.Features) > tree.MaxFeatures:
		return fmt.Errorf("it names %d features and ranks %d", len(l.Features), len(l.Importance))
	}
	for op := range 2 {
		if l.Lines != nil && !curve.Within(0, 1e15, l.Lines[op].Sequential, l.Lines[op].Random, l.Lines[op].Seek, l.Lines[op].PerByte) {
			return errors.New("its lines are out of range")
		}
		if l.Speedups != nil && (!l.Speedups[op][0].Valid() || !l.Speedups[op][1].Valid()) {
			return errors.New("its speed-ups are out of range")
		}
	}
	return nil
}
