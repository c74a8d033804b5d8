package tiering

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"maps"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/learn/fitness"
)

// maxFitnessBytes bounds a stored model, compressed.
const maxFitnessBytes = 1 << 20

func fitnessSetting(pair [2]string) string { return "fitness/" + pair[0] + "/" + pair[1] }

func (m *Manager) loadFitness() error {
	m.pairs = map[[2]string]*fitness.Model{}
	backings := m.store.Backings()
	for _, from := range backings {
		for _, to := range backings {
			pair := [2]string{from.Name, to.Name}
			data, err := m.store.Setting(fitnessSetting(pair))
			if err != nil {
				return err
			}
			if data != nil {
				m.pairs[pair], err = fitness.Decode(data)
				m.warn("cannot use the fitness model from "+from.Name+" to "+to.Name, err)
			}
		}
	}
	return nil
}

// pair returns the model of how work on one backing runs on another, or nil.
func (m *Manager) pair(from, to string) *fitness.Model {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.pairs[[2]string{from, to}]
}

// SetFitness installs or removes a pair's model.
func (m *Manager) SetFitness(_ context.Context, f api.Fitness) (api.Nothing, error) {
	_, fromErr := m.backing(f.From)
	_, toErr := m.backing(f.To)
	pair := [2]string{f.From, f.To}
	switch err := cmp.Or(fromErr, toErr); {
	case err != nil:
		return api.Nothing{}, err
	case f.From == f.To:
		return api.Nothing{}, api.Errorf(api.Invalid, "a fitness model leads from one backing to another; name two different ones")
	case f.Data == nil && m.pair(f.From, f.To) == nil:
		return api.Nothing{}, api.Errorf(api.NotFound, "no fitness model from %q to %q is installed", f.From, f.To)
	case f.Data == nil:
		return api.Nothing{}, m.storeFitness(pair, nil, nil)
	}
	model, err := fitness.Decode(f.Data)
	if err != nil {
		return api.Nothing{}, api.Errorf(api.Invalid, "cannot use the fitness model: %v", err)
	}
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	_, err = zip.Write(model.Encode())
	if err := cmp.Or(err, zip.Close()); err != nil {
		return api.Nothing{}, err
	}
	if packed.Len() > maxFitnessBytes {
		return api.Nothing{}, api.Errorf(api.Invalid, "the fitness model takes %s compressed, and the limit is %s; train it with --learner cart",
			units.Size(packed.Len()), units.Size(maxFitnessBytes))
	}
	return api.Nothing{}, m.storeFitness(pair, model, packed.Bytes())
}

func (m *Manager) storeFitness(pair [2]string, model *fitness.Model, data []byte) error {
	m.recording.Lock()
	defer m.recording.Unlock()
	if err := m.store.SetSetting(fitnessSetting(pair), data); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.pairs[pair] = model; data == nil {
		delete(m.pairs, pair)
	}
	return nil
}

// ForgetBacking drops the models of a backing that has been removed, since another may take its name.
func (m *Manager) ForgetBacking(name string) {
	m.mu.Lock()
	pairs := maps.Clone(m.pairs)
	m.mu.Unlock()
	for pair := range pairs {
		if pair[0] == name || pair[1] == name {
			m.warn("cannot remove a fitness model", m.storeFitness(pair, nil, nil))
		}
	}
}
