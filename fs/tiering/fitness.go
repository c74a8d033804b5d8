package tiering

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"maps"

	"github.com/vsdfs/vsdfs/fs"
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

// SetFitness installs an encoded model of how work on one backing runs on another. With nil it removes it.
func (m *Manager) SetFitness(from, to string, data []byte) error {
	_, fromErr := m.backing(from)
	_, toErr := m.backing(to)
	pair := [2]string{from, to}
	switch err := cmp.Or(fromErr, toErr); {
	case err != nil:
		return err
	case from == to:
		return errorf(ErrInvalid, "a fitness model leads from one backing to another; name two different ones")
	case data == nil && m.pair(from, to) == nil:
		return errorf(fs.ErrNotFound, "no fitness model from %q to %q is installed", from, to)
	case data == nil:
		return m.storeFitness(pair, nil, nil)
	}
	model, err := fitness.Decode(data)
	if err != nil {
		return errorf(ErrInvalid, "cannot use the fitness model: %v", err)
	}
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	_, err = zip.Write(model.Encode())
	if err := cmp.Or(err, zip.Close()); err != nil {
		return err
	}
	if packed.Len() > maxFitnessBytes {
		return errorf(ErrInvalid, "the fitness model takes %s compressed, and the limit is %s; train it with --learner cart",
			sizeText(int64(packed.Len())), sizeText(maxFitnessBytes))
	}
	return m.storeFitness(pair, model, packed.Bytes())
}

func (m *Manager) storeFitness(pair [2]string, model *fitness.Model, data []byte) error {
	m.storing.Lock()
	defer m.storing.Unlock()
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
